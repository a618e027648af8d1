"""Make a face speak a recording.

talking-face animate line.wav --emotion curves.csv -o line.mp4
talking-face animate line.wav --emotion "sad:0.6,AU4:0.3" -o line.webm -o line.csv
"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

import talking_face
from talking_face import defaults
from talking_face.cli import options
from talking_face.cli.rig import add_mesh_arguments
from talking_face.inputs import refuse_to_overwrite

LIFE = {
    "blinks": "blinks a minute (17)",
    "gaze": "size of eye movements (1)",
    "head": "size of head motion (1)",
    "brows": "size of brow motion (1)",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", metavar="AUDIO", help="a sound file, or a video with sound")
    add(
        "-o",
        "--output",
        action="append",
        required=True,
        metavar="OUT",
        help=".mp4, .webm, .gif, .csv (Live Link Face) or .npy (vertices); may be repeated",
    )
    add("--emotion", metavar="SPEC|FILE", help='"happy", "sad:0.6,AU4:0.3", or CSV or JSON curves')
    add("--recipes", metavar="FILE", help="emotions of your own, as JSON")
    add(
        "--character",
        metavar="NAME|FILE",
        help=f"{', '.join(defaults.CAST)}, a .rig file, or a head mesh ({defaults.CAST[0]})",
    )
    add_mesh_arguments(parser)
    add(
        "--fps", type=float, default=defaults.FPS, metavar="N", help="frames a second (%(default)s)"
    )
    add(
        "--size",
        type=int,
        default=defaults.SIZE,
        metavar="PIXELS",
        help="the picture's side (%(default)s)",
    )
    add(
        "--mix",
        choices=defaults.MIXES,
        default=defaults.MIXES[0],
        help="whether the emotion yields at the lips, or is simply added (%(default)s)",
    )
    add(
        "--renderer",
        choices=defaults.RENDERERS,
        default=defaults.RENDERERS[0],
        help="pyrender gives the papers' clay look (%(default)s)",
    )
    options.add_model(parser)
    life = parser.add_argument_group("life", "0 turns a part off")
    for name, meaning in LIFE.items():
        life.add_argument(f"--{name}", type=float, metavar="N", help=meaning)
    life.add_argument("--no-life", action="store_true", help="turn off all but the parts named")


def run(args: Namespace) -> None:
    from talking_face import export
    from talking_face.character import load_character

    export.Options(args.size)
    outputs = [export.check_output(name) for name in args.output]
    for output in outputs:
        refuse_to_overwrite(output, (args.audio, args.emotion, args.recipes, args.character))
    chosen = {name: getattr(args, name) for name in LIFE if getattr(args, name) is not None}
    life = replace(talking_face.Life.off() if args.no_life else talking_face.Life(), **chosen)
    passed_on = (
        "emotion",
        "recipes",
        "model",
        "checkpoint",
        "fps",
        "mix",
        "seed",
        "device",
        "template",
    )
    character = args.character
    if args.texture or args.landmarks:
        character = load_character(character, args.texture, args.landmarks)
    take = talking_face.animate(
        args.audio,
        character=character,
        model_options=options.model_options(args),
        life=life,
        **{name: getattr(args, name) for name in passed_on},
    )
    for output in outputs:
        print(f"Wrote {take.save(output, size=args.size, renderer=args.renderer)}")
