"""Speech and emotion curves in, a talking face out. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from talking_face.errors import ModelError, TalkingFaceError

if TYPE_CHECKING:
    from talking_face.animation import Animation
    from talking_face.character import load_character
    from talking_face.contract import check_model
    from talking_face.conversion import convert
    from talking_face.life import Life
    from talking_face.live.face import Frame, Live
    from talking_face.models import SpeechModel, load_model
    from talking_face.motion import MeshMotion, Motion
    from talking_face.pipeline import animate

__all__ = [
    "Animation",
    "Frame",
    "Life",
    "Live",
    "MeshMotion",
    "ModelError",
    "Motion",
    "SpeechModel",
    "TalkingFaceError",
    "animate",
    "check_model",
    "convert",
    "load_character",
    "load_model",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Animation": "animation",
    "Frame": "live.face",
    "Life": "life",
    "Live": "live.face",
    "MeshMotion": "motion",
    "check_model": "contract",
    "Motion": "motion",
    "SpeechModel": "models",
    "animate": "pipeline",
    "convert": "conversion",
    "load_character": "character",
    "load_model": "models",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
