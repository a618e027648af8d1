"""A whole speech model. Install this folder, or try it as `--model loud_jaw.py:LoudJaw`."""

from pathlib import Path

import torch

from talking_face import Motion

FPS = 50
HOP = 16_000 // FPS


class LoudJaw:
    """Opens the jaw with the loudness."""

    licence = "MIT"

    def __init__(self, *, checkpoint: Path | None, device: torch.device) -> None:
        pass  # a real model loads its weights here

    def predict(self, samples: torch.Tensor, *, seed: int) -> Motion:
        frames = torch.nn.functional.pad(samples, (HOP, HOP)).unfold(0, 2 * HOP, HOP)
        loudness = frames.square().mean(dim=1).sqrt()
        jaw = 0.45 * loudness / loudness.max().clamp(min=1e-3)
        return Motion(jaw[:, None].cpu().numpy(), ["jawOpen"], FPS)
