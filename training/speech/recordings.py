"""Reading the training recordings."""

from pathlib import Path

import numpy as np
import soundfile
import soxr

from talking_face_adapters.whisperlips.features import RATE


def load(path: Path) -> np.ndarray:
    """Mono samples (N,) at 16 kHz."""
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, RATE)
