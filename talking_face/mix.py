"""How speech and emotion share one mouth."""

import numpy as np

from aublend import arkit
from aublend.geometry import smoothstep
from talking_face.emotion import UNITS, UNITS_TO_ARKIT
from talking_face.signals import recent_peak

PARTS_LIPS = UNITS_TO_ARKIT @ arkit.LIP_GAP > 1
WIDENS_LIPS = UNITS_TO_ARKIT @ arkit.LIP_WIDTH > 0.1
CLAMPS_LIPS = np.isin(UNITS, ["AU24", "AU28"])
PAUSE_SECONDS = 1.4
"""How slowly the emotion takes the lips back, so that a jaw does not drop between phrases."""
JAW = arkit.columns("jawOpen")[0]
BARING = arkit.columns("mouthUpperUp*", "mouthLowerDown*")
TUCK = arkit.columns("mouthRollLower")[0]


def closure(speech: np.ndarray, fps: float) -> np.ndarray:
    """(T,) from 0 to 1: how far speech, given as ARKit weights (T, 52), needs the lips together."""
    gap = arkit.lip_gap(speech)
    # Lips at rest are shut too, but then a surprised jaw is free to drop.
    pressed = smoothstep(arkit.REST_GAP - 0.02, arkit.REST_GAP - 0.5, gap)
    just_parted = recent_peak(2 * smoothstep(1, 4, gap), round(PAUSE_SECONDS * fps) + 1, fade=True)
    return np.maximum(just_parted.clip(max=1), pressed) * smoothstep(7, 1.2, gap)


def lipsafe(
    speech: np.ndarray, expression: np.ndarray, fps: float
) -> tuple[np.ndarray, np.ndarray]:
    """Let the emotion yield where speech needs the lips, and nowhere else.

    speech: ARKit weights (T, 52). expression: (T, len(UNITS)). Returns both, adjusted.
    """
    parted = smoothstep(1, 4, arkit.lip_gap(speech))
    shut = np.maximum(closure(speech, fps), smoothstep(0.2, 0.6, speech[:, TUCK]))
    rounded = smoothstep(-0.12, -0.42, speech @ arkit.LIP_WIDTH)

    kept = expression * (1 - np.outer(np.maximum(shut, 0.5 * rounded), PARTS_LIPS))
    kept *= 1 - np.outer(0.85 * rounded, WIDENS_LIPS)
    kept *= 1 - np.outer(0.6 * parted, CLAMPS_LIPS)

    # Teeth that the emotion already bares are not bared twice: that is a grimace.
    adjusted = speech.copy()
    adjusted[:, BARING] = (speech[:, BARING] - kept @ UNITS_TO_ARKIT[:, BARING]).clip(0)
    # What is left must not shut lips that speech has parted, nor drive them through each other.
    lost = (speech - (adjusted + kept @ UNITS_TO_ARKIT).clip(max=1)) @ arkit.LIP_GAP
    adjusted[:, JAW] += lost.clip(0) / arkit.LIP_GAP[JAW]
    return adjusted, kept.astype(np.float32)
