"""Sampling from networks that predict the clean sample, as FaceDiffuser and LG-LDM do it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

Denoiser = Callable[[Tensor, int], Tensor]
Noise = Callable[[], Tensor]


def seeded_noise(shape: Sequence[int], seed: int, device: torch.device) -> Noise:
    """Drawn on the CPU, so that a seed gives the same take on every device."""
    generator = torch.Generator().manual_seed(seed)
    return lambda: torch.randn(tuple(shape), generator=generator).to(device)


class Schedule:
    """The cosine schedule."""

    def __init__(self, steps: int, largest_beta: float) -> None:
        curve = np.cos((np.arange(steps + 1) / steps + 0.008) / 1.008 * np.pi / 2) ** 2
        self.betas = np.minimum(1 - curve[1:] / curve[:-1], largest_beta)
        self.signal = np.append(np.cumprod(1 - self.betas), 1)
        """The share of the variance that is signal at each step; index -1 is the clean sample."""

    def times(self, count: int) -> list[int]:
        """`count` steps from the noisiest, and then -1."""
        last = len(self.betas) - 1
        return np.linspace(-1, last, min(count, last + 1) + 1).astype(int)[::-1].tolist()

    def ancestral(
        self, denoise: Denoiser, x: Tensor, times: Sequence[int], noise: Noise
    ) -> Iterator[Tensor]:
        """The state after each step. Steps may be skipped."""
        for time, then in pairwise(times):
            now, later = float(self.signal[time]), float(self.signal[then])
            beta = 1 - now / later
            x = (beta * later**0.5 * denoise(x, time) + (1 - later) * (1 - beta) ** 0.5 * x) / (
                1 - now
            )
            if then >= 0:
                x = x + (beta * (1 - later) / (1 - now)) ** 0.5 * noise()
            yield x

    def ddim(self, denoise: Denoiser, x: Tensor, times: Sequence[int]) -> Iterator[Tensor]:
        for time, then in pairwise(times):
            now, later = float(self.signal[time]), float(self.signal[then])
            clean = denoise(x, time)
            x = later**0.5 * clean + ((1 - later) / (1 - now)) ** 0.5 * (x - now**0.5 * clean)
            yield x

    def noised(self, clean: Tensor) -> tuple[Tensor, Tensor]:
        """For training: (B, T, C) at random steps, and those steps (B,)."""
        times = torch.randint(len(self.betas), (len(clean),), device=clean.device)
        signal = clean.new_tensor(self.signal)[times, None, None]
        return signal.sqrt() * clean + (1 - signal).sqrt() * torch.randn_like(clean), times


def column(layer: torch.nn.Module, index: Tensor) -> Tensor:
    """What a linear layer gives for one-hot inputs: (B,) to (B, 1, out)."""
    assert isinstance(layer, torch.nn.Linear)
    picked = layer.weight.T[index][:, None]
    return picked if layer.bias is None else picked + layer.bias
