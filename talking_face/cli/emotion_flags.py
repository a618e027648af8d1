"""The flags that say what the face feels, for every command that makes one speak."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from talking_face.cli import options

if TYPE_CHECKING:
    from talking_face.life import Life
    from talking_face.models import ModelSource


def add_emotion(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--emotion",
        metavar="SPEC|FILE",
        help='"happy", "sad:0.6,AU4:0.3", "auto" to hear it in the voice, or a file of curves',
    )
    add("--recipes", metavar="FILE", help="emotions of your own, as JSON")
    add(
        "--recogniser",
        metavar="FILE|NAME",
        help="for auto: one that you trained, or a Hugging Face audio classifier",
    )


def life_with(model: "ModelSource", args: Namespace) -> "Life":
    """As `options.life`, but a part that no flag names is as the model would have it."""
    from talking_face.models import usual_life

    life, usual = options.life(args), usual_life(model)
    unnamed = [name for name in options.LIFE if getattr(args, name) is None and not args.no_life]
    return replace(life, **{name: getattr(usual, name) for name in unnamed})
