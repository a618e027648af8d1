"""Make a face speak a recording.

talking-face animate line.wav --emotion curves.csv -o line.mp4
talking-face animate line.wav --emotion "sad:0.6,AU4:0.3" -o line.webm -o line.csv
"""

from argparse import ArgumentParser, Namespace

import talking_face
from talking_face import defaults
from talking_face.cli import options


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("audio", metavar="AUDIO", help="a sound file, or a video with sound")
    options.add_outputs(parser)
    add(
        "--emotion",
        metavar="SPEC|FILE",
        help='"happy", "sad:0.6,AU4:0.3", or curves: CSV, JSON, Audio2Face or OpenFace',
    )
    add("--recipes", metavar="FILE", help="emotions of your own, as JSON")
    add(
        "--fps", type=float, default=defaults.FPS, metavar="N", help="frames a second (%(default)s)"
    )
    options.add_mix(parser)
    options.add_character(parser)
    options.add_picture(parser)
    options.add_model(parser)
    options.add_life(parser)
    options.add_reading(parser)


def run(args: Namespace) -> None:
    from talking_face.emotion import read_emotion

    outputs = options.outputs(args, (args.audio, args.emotion, args.recipes, args.character))
    passed_on = "model checkpoint fps mix strength seed device template".split()
    take = talking_face.animate(
        args.audio,
        emotion=read_emotion(args.emotion, args.recipes, **options.reading(args)),
        life=options.life(args),
        character=options.character(args),
        model_options=options.model_options(args),
        **{name: getattr(args, name) for name in passed_on},
    )
    for output, chosen in outputs:
        print(f"Wrote {take.save(output, **chosen)}")
