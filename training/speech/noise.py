"""Sounds that are not speech: recorded noise and music, and generated instruments and hiss."""

from pathlib import Path

import numpy as np
import soxr
from scipy.signal import fftconvolve

from talking_face_adapters.whisperlips.features import RATE
from training.speech.recordings import load

SECONDS = 4


def coloured_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    spectrum = np.fft.rfft(rng.standard_normal(length))
    return np.fft.irfft(spectrum * np.arange(20, len(spectrum) + 20) ** -rng.uniform(0, 1), length)


def note(length: int, hertz: float, timbre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One bowed, blown or struck note. timbre (32,) is the gain from 0 to 8 kHz."""
    time = np.arange(length) / RATE
    vibrato = rng.choice([0, 0.004, 0.012]) * np.sin(2 * np.pi * rng.uniform(4, 7) * time)
    scoop = rng.choice([0, 0, -0.05]) * np.exp(-time / 0.04)
    cycles = np.cumsum(hertz * (1 + vibrato + scoop)) / RATE
    harmonics = np.arange(1, int(7500 / hertz) + 1)
    gains = np.interp(harmonics * hertz, np.linspace(0, RATE / 2, len(timbre)), timbre)
    phase = np.linspace(0, 1, 1024)
    period = gains @ np.sin(2 * np.pi * (np.outer(harmonics, phase) + rng.random((len(gains), 1))))
    attack = 1 - np.exp(-time / rng.choice([0.004, 0.02, 0.08]))
    release = (1 - np.exp((time - time[-1]) / 0.02)) * np.exp(-time * rng.choice([0, 0.5, 5]))
    return np.interp(cycles % 1, phase, period / period.std()) * attack * release


def tune(rng: np.random.Generator) -> np.ndarray:
    """A few generated instruments playing at random, sometimes in a hall."""
    sound = np.zeros(SECONDS * RATE)
    for _ in range(rng.choice([1, 1, 1, 2, 4, 7])):
        peak = rng.uniform(0, 8)
        tilt = -np.abs(np.arange(32) - peak) * rng.uniform(0.08, 0.5)
        timbre = np.exp(tilt + rng.normal(0, rng.uniform(0.1, 0.9), 32))
        root, beat = 80 * 2 ** rng.uniform(0, 3.2), rng.uniform(0.08, 0.5)
        start = int(rng.uniform(0, 0.5) * RATE)
        while start < len(sound) - 800:
            length = min(int(beat * rng.choice([1, 1, 2, 4]) * RATE), len(sound) - start)
            hertz = root * 2 ** (rng.integers(0, 13) / 12)
            sound[start : start + length] += rng.uniform(0.3, 1) * note(length, hertz, timbre, rng)
            start += length + int(rng.choice([0, 0, 0, beat]) * RATE)
    if rng.random() < 0.6:
        tail = rng.standard_normal(RATE) * np.exp(-np.arange(RATE) / RATE * rng.uniform(3, 12))
        sound += rng.uniform(0.005, 0.05) * fftconvolve(sound, tail)[: len(sound)]
    return sound


def noise_bank(folder: Path, rng: np.random.Generator) -> list[np.ndarray]:
    """Pieces of SECONDS each, at unit loudness."""
    recordings = [load(path) for path in sorted(folder.glob("*.o*"))]
    pieces = [tune(rng) for _ in range(600)]
    pieces += [coloured_noise(SECONDS * RATE, rng) for _ in range(150)]
    for _ in range(500):
        recording = recordings[rng.integers(len(recordings))]
        speed = 2 ** rng.uniform(-0.8, 0.8)
        indices = rng.integers(len(recording)) + np.arange(int(SECONDS * RATE * speed))
        pieces.append(soxr.resample(recording.take(indices, mode="wrap"), RATE * speed, RATE))
    return [(piece / (piece.std() + 1e-6)).astype(np.float32) for piece in pieces]
