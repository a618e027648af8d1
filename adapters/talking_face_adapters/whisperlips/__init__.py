"""The default speech model: small, local in time, and shipped with its weights."""

from talking_face_adapters.whisperlips.model import WhisperLips

__all__ = ["WhisperLips"]
