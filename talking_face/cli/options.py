"""Flags that several commands share, so that each means the same in all."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from talking_face import defaults
from talking_face.errors import OptionError
from talking_face.inputs import refuse_to_overwrite
from talking_face.textfiles import parse_seconds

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
    add_landmarks(parser)


def add_landmarks(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--landmarks", metavar="FILE", help="JSON with a few points, where the face is not found")


def add_character(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--character",
        metavar="NAME|FILE",
        help=f"{', '.join(defaults.CAST)}, a GLB, VRM or .rig, or a mesh ({defaults.CAST[0]})",
    )
    parser.add_argument(
        "--map",
        metavar="FILE",
        help="what the character's own shapes are: JSON of names, or a .mapping from `retarget`",
    )
    add_mesh(parser)


def _has_mapping(args: Namespace) -> bool:
    from talking_face.retarget.mapping import is_mapping

    return getattr(args, "map", None) is not None and is_mapping(args.map)


def character(args: Namespace) -> "CharacterSource":
    from talking_face.character import load_character

    if _has_mapping(args):
        from talking_face.retarget.mapping import load_mapping

        if args.texture or args.landmarks:
            raise OptionError("--texture and --landmarks go with a bare mesh, not with a mapping.")
        return load_mapping(args.map).on(args.character)
    if args.texture or args.landmarks or args.map:
        return load_character(args.character, args.texture, args.landmarks, args.map)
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
    add("--extended-shapes", metavar="GHX", help="which optional Rhubarb shapes to use (GHX)")
    add("--plain", action="store_true", help="write a GLB decoded, as Blender needs")


def save_options(args: Namespace) -> dict[str, Any]:
    """Checked keywords for `Animation.save`."""
    from talking_face.export.options import Options

    given = {field.name: getattr(args, field.name, None) for field in fields(Options)}
    chosen = {name: value for name, value in given.items() if value is not None}
    Options(**chosen)
    return chosen


def add_outputs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        required=True,
        metavar="OUT",
        help="pictures (.mp4 .webm .gif .png), a mesh (.glb .usdc .usda .pc2 .obj .npy) or curves "
        "(.csv Live Link Face, .json Audio2Face, .tsv and .xml Rhubarb); may be repeated",
    )
    parser.add_argument(
        "--format",
        action="append",
        dest="formats",
        metavar="NAME",
        help="another layout for .csv (audio2face, au, au-speech, visemes) or .json (visemes, "
        "rhubarb); repeat it for several outputs, in their order",
    )


def outputs(args: Namespace, inputs: Sequence[str | None]) -> list[tuple[Path, dict[str, Any]]]:
    """Each checked output, with its keywords for `Animation.save`."""
    from talking_face import export

    chosen = {**save_options(args), "sound_file": args.audio}
    photo = getattr(args, "neutral", None)
    inputs = (*inputs, getattr(args, "map", None), photo if isinstance(photo, str) else None)
    planned: dict[Path, tuple[Path, dict[str, Any]]] = {}
    for name, format in zip(args.output, _formats(args.output, args.formats or []), strict=True):
        path = export.check_output(name, format)
        refuse_to_overwrite(path, inputs)
        if _has_mapping(args) and args.character is None:
            export.refuse_without_mesh(path)
        if path.resolve() in planned:
            raise OptionError(f"{path} is named as an output twice.")
        planned[path.resolve()] = (path, {**chosen, "format": format})
    return list(planned.values())


def _formats(names: list[str], formats: list[str]) -> list[str | None]:
    """Each format goes to the next output that it fits, and a lone one to all that it fits."""
    from talking_face import export

    given: list[str | None] = [None] * len(names)
    for format in formats:
        suffixes = export.suffixes(format)
        fitting = [
            index
            for index, name in enumerate(names)
            if given[index] is None and Path(name).suffix.lower() in ("", *suffixes)
        ]
        if not fitting:
            raise OptionError(f"--format {format} needs an output ending in {', '.join(suffixes)}.")
        for index in fitting if len(formats) == 1 else fitting[:1]:
            given[index] = format
    return given


def _moment_or_file(text: str) -> float | str:
    with suppress(ValueError):
        return text if os.path.isfile(text) else parse_seconds(text)
    return text


def add_tracking(add: Callable[..., object]) -> None:
    """add: a group's `add_argument`."""
    add(
        "--neutral",
        type=_moment_or_file,
        metavar="SECONDS|PHOTO",
        help="when a filmed face is at rest, or a photograph of it (guessed)",
    )
    add("--smoothing", type=float, metavar="N", help="of a filmed face's jitter, 0 to 5 (1)")
    add("--landmarker", metavar="FILE", help="MediaPipe's face_landmarker.task (fetched once)")


def tracking(args: Namespace) -> dict[str, Any]:
    """Keywords for `track` and `track_live`."""
    given = {name: getattr(args, name) for name in ("neutral", "smoothing", "face", "landmarker")}
    return {name: value for name, value in given.items() if value is not None}


def add_reading(parser: ArgumentParser, video: bool = True) -> Callable[..., object]:
    """Gives the group's `add_argument`."""
    add = parser.add_argument_group("reading a recorded performance").add_argument
    add("--source-fps", type=float, metavar="N", help="its frame rate, if missing or wrong")
    add("--au-scale", type=float, metavar="N", help="full strength: 5, or 1 if already divided")
    add("--face", type=int, metavar="N", help="which of several faces (the one seen most)")
    add("--mirror", action="store_true", help="swap left and right")
    if video:
        add_tracking(add)
    return add


def reading(args: Namespace) -> dict[str, Any]:
    """Keywords for `convert` and `read_emotion`."""
    from talking_face.curvefiles import Reading

    given = {field.name: getattr(args, field.name, None) for field in fields(Reading)}
    return {name: value for name, value in given.items() if value is not None}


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
