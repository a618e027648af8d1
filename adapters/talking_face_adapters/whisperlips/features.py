"""Log-mel features whose gain comes from the recent past alone, so that they can be streamed."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

RATE = 16_000
WINDOW = 400
HOP = 160
BINS = WINDOW // 2 + 1
MELS = 80
GAIN_FRAMES = 150
"""The loudest of the last 1.5 s sets the level."""
QUIETEST_LEVEL = -6.0
"""log10 of mel power. Speech peaking near -70 dBFS reaches it; nothing is lifted further."""
DYNAMIC_RANGE = 7.0


def mel_filters() -> Tensor:
    """Slaney's triangular filters (MELS, BINS), which Whisper was trained on."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / step, MELS + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp((mels - 15) * step))[:, None]
    low, centre, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.linspace(0, RATE / 2, BINS)
    triangles = np.minimum((hertz - low) / (centre - low), (high - hertz) / (high - centre))
    return torch.from_numpy(triangles.clip(0) * 2 / (high - low)).float()


def power_spectrum(samples: Tensor) -> Tensor:
    """(B, N) samples to (B, BINS, N // HOP); frame i is centred on sample i * HOP."""
    window = torch.hann_window(WINDOW, device=samples.device)
    spectrum = torch.stft(
        samples, WINDOW, HOP, window=window, pad_mode="constant", return_complex=True
    )[..., :-1]
    return spectrum.real.square() + spectrum.imag.square()


def levelled_log_mel(power: Tensor, filters: Tensor) -> Tensor:
    """(B, BINS, F) power to (B, MELS, F), in the range that Whisper expects."""
    log_mel = (filters @ power).clamp(min=1e-14).log10()
    peaks = log_mel.amax(dim=1, keepdim=True).clamp(min=QUIETEST_LEVEL)
    past = functional.pad(peaks, (GAIN_FRAMES - 1, 0), value=QUIETEST_LEVEL)
    level = functional.max_pool1d(past, GAIN_FRAMES, stride=1)
    return ((log_mel - level).clamp(min=-DYNAMIC_RANGE) + 5) / 4
