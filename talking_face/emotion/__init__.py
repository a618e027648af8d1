"""Emotion curves: what the user asks the face to feel, and when."""

from talking_face.emotion.curves import Curves
from talking_face.emotion.reading import EmotionSource, RecipeSource, read_emotion
from talking_face.emotion.recipes import UNITS, UNITS_TO_ARKIT

__all__ = ["UNITS", "UNITS_TO_ARKIT", "Curves", "EmotionSource", "RecipeSource", "read_emotion"]
