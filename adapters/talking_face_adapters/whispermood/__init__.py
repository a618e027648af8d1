"""The recogniser behind `--emotion auto`: a small head on the default model's encoder."""

from talking_face_adapters.whispermood.model import WhisperMood

__all__ = ["WhisperMood"]
