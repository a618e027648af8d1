"""Turn one voice in one room into many voices in many rooms."""

import numpy as np
import torch
from scipy.signal import fftconvolve
from torch import Tensor
from torch.nn import functional

from talking_face_adapters.whisperlips.features import BINS, MELS, RATE


def in_a_room(samples: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Echo, background sound, clipping and gain, each by chance. noise is at unit loudness."""
    if rng.random() < 0.38:
        time = np.arange(RATE // 2) / RATE
        tail = rng.standard_normal(len(time)) * np.exp(-6.9 * time / rng.uniform(0.15, 0.7))
        tail *= rng.uniform(0.1, 0.9) / np.linalg.norm(tail)
        samples = samples + fftconvolve(samples, tail.astype(np.float32))[: len(samples)]
    if rng.random() < 0.55:
        samples = samples + noise * samples.std() * 10 ** (-rng.uniform(6, 36) / 20)
    samples = samples / (np.abs(samples).max() + 1e-9)
    if rng.random() < 0.08:
        samples = (samples * rng.uniform(2, 10)).clip(-1, 1)
    return samples * 10 ** (-rng.uniform(0, 60) / 20)


def stretch_bins(spectra: Tensor, factors: Tensor) -> Tensor:
    """Scale the frequency axis of (B, BINS, F) by factors (B,)."""
    source = (torch.arange(BINS) / factors[:, None]).clamp(max=BINS - 1.001)[..., None]
    below = source.long().expand_as(spectra)
    return torch.lerp(spectra.gather(1, below), spectra.gather(1, below + 1), source.frac())


def in_another_voice(power: Tensor, pitch: Tensor, formants: Tensor) -> Tensor:
    """Move harmonics and resonances of (B, BINS, F) apart, then change the microphone."""
    bins = torch.arange(BINS)
    blur = (-0.5 * ((bins - bins[:, None]) / 2.5) ** 2).softmax(-1)
    envelope = blur @ power + 1e-16
    power = stretch_bins(power / envelope, pitch) * stretch_bins(envelope, formants)
    count = len(power)
    tone = functional.interpolate(torch.randn(count, 1, 8), BINS, mode="linear")[:, 0] * 0.9
    cutoff = torch.where(torch.rand(count, 1) < 0.25, 85 + 80 * torch.rand(count, 1), 2 * BINS)
    gain = tone.exp() * (torch.sigmoid(cutoff - bins) + 1e-7)
    rumble = torch.where(torch.rand(count, 1) < 0.25, 9 * torch.rand(count, 1), -20)
    power = power * (gain * torch.sigmoid(1.5 * (bins - rumble)))[..., None]
    # Noise removers and low bit rates leave holes wherever the sound was faint.
    faint = power.mean(dim=(1, 2), keepdim=True) * 10 ** (-2 - 2 * torch.rand(count, 1, 1))
    faint = faint * (torch.rand(count, 1, 1) < 0.2)
    return power * (power / (power + faint + 1e-20))


def mask_bands(log_mel: Tensor) -> Tensor:
    """Blank a few neighbouring bands of each (MELS, F) item."""
    first = torch.randint(MELS, (len(log_mel), 1))
    bands = torch.arange(MELS)
    hidden = (bands >= first) & (bands < first + torch.randint(14, first.shape))
    return torch.where(hidden[..., None], log_mel.mean(dim=1, keepdim=True), log_mel)
