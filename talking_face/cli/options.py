"""Flags that several commands share, so that each means the same in all."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from talking_face import defaults

if TYPE_CHECKING:
    from talking_face.character import CharacterSource
    from talking_face.life import Life

LIFE = {
    "blinks": "blinks a minute (17)",
    "gaze": "size of eye movements (1)",
    "head": "size of head motion (1)",
    "brows": "size of brow motion (1)",
}
DATASETS = ("vocaset", "biwi", "mead-lgldm", "mead-emote", "folder")


def add_mix(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--mix",
        choices=defaults.MIXES,
        default=defaults.MIXES[0],
        help="whether the emotion yields at the lips, or is simply added (%(default)s)",
    )
    parser.add_argument(
        "--strength", type=float, default=1.0, metavar="N", help="size of the speech, 0 to 2 (1)"
    )


def add_life(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("life", "0 turns a part off").add_argument
    for name, meaning in LIFE.items():
        add(f"--{name}", type=float, metavar="N", help=meaning)
    add("--no-life", action="store_true", help="turn off all but the parts named")


def life(args: Namespace) -> "Life":
    from talking_face.life import Life

    chosen = {name: getattr(args, name) for name in LIFE if getattr(args, name) is not None}
    return replace(Life.off() if args.no_life else Life(), **chosen)


def add_mesh(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--texture", metavar="IMAGE", help="a colour map for a mesh that does not name its own")
    add("--landmarks", metavar="FILE", help="JSON with a few points, where the face is not found")


def add_character(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--character",
        metavar="NAME|FILE",
        help=f"{', '.join(defaults.CAST)}, a .rig file, or a head mesh ({defaults.CAST[0]})",
    )
    add_mesh(parser)


def character(args: Namespace) -> "CharacterSource":
    from talking_face.character import load_character

    if args.texture or args.landmarks:
        return load_character(args.character, args.texture, args.landmarks)
    return args.character


def _size(text: str) -> int | tuple[int, ...]:
    sides = text.lower().replace("\N{MULTIPLICATION SIGN}", "x").split("x")
    if len(sides) > 2 or not all(side.strip().isdecimal() for side in sides):
        raise ArgumentTypeError(f"give pixels, as 512 or 1280x720, not {text!r}")
    return int(text) if len(sides) == 1 else tuple(map(int, sides))


def add_picture(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--size", type=_size, metavar="PIXELS", help=f"a side, or 1280x720 ({defaults.SIZE})")
    add("--framing", choices=defaults.FRAMINGS, help=f"what is in view ({defaults.FRAMINGS[0]})")
    add("--background", metavar="COLOUR", help="white, 00b140, or transparent")
    add("--renderer", choices=defaults.RENDERERS, help="pyrender gives the papers' clay look")
    add("--plain", action="store_true", help="write a GLB decoded, as Blender needs")


def save_options(args: Namespace) -> dict[str, Any]:
    """Checked keywords for `Animation.save`."""
    from talking_face.export.options import Options

    given = {field.name: getattr(args, field.name, None) for field in fields(Options)}
    chosen = {name: value for name, value in given.items() if value is not None}
    Options(**chosen)
    return chosen


def add_template(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--template",
        type=Path,
        metavar="MESH",
        help="a neutral head in the topology of the model or the data",
    )


def add_model(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("speech model").add_argument
    add(
        "--model",
        default=defaults.MODEL,
        metavar="NAME",
        help="see `talking-face models`; or my_model.py:MyModel (%(default)s)",
    )
    add("--checkpoint", metavar="FILE", help="its weights")
    add("--style", metavar="NAME", help="the training speaker whose style it takes")
    add("--model-emotion", metavar="NAME", help="for a model with emotions of its own")
    add("--steps", type=int, metavar="N", help="for a diffusion model; fewer are faster")
    add("--seed", type=int, default=0, metavar="N", help="picks the take, blinks and nods (0)")
    add("--device", default="auto", metavar="D", help="cpu, cuda or mps (auto)")
    add_template(parser)


def model_options(args: Namespace) -> dict[str, Any]:
    given = {"style": args.style, "emotion": args.model_emotion, "steps": args.steps}
    return {name: value for name, value in given.items() if value is not None}


def add_dataset(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("--dataset", choices=DATASETS, help="the layout; `folder` is audio with Live Link CSVs")
    add("--root", type=Path, metavar="DIR", help="where the data is")
    add("--flame", type=Path, metavar="FILE", help="FLAME's generic_model.pkl, for MEAD")
