"""Filters that look only backwards, and only so far, so that their results can be streamed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def _past(curve: np.ndarray, frames: int) -> np.ndarray:
    """(T, frames): each frame's own value last, with zeros before the start."""
    return sliding_window_view(np.pad(curve, (frames - 1, 0)), frames)


def recent_peak(curve: np.ndarray, frames: int, fade: bool = False) -> np.ndarray:
    """The largest of the last `frames` values. With `fade`, older ones count for less."""
    past = _past(curve, frames)
    if not fade:
        return past.max(axis=1)
    peak = curve.copy()
    for age in range(1, frames):
        np.maximum(peak, past[:, -1 - age] * np.cos(np.pi / 2 * age / frames) ** 2, out=peak)
    return peak


def recent_mean(curve: np.ndarray, frames: int) -> np.ndarray:
    """A mean over the last `frames` that rises quickly and dies away slowly."""
    age = np.arange(frames) / frames
    kernel = age * (1 - age) ** 3
    return np.convolve(curve, kernel / kernel.sum())[: len(curve)]
