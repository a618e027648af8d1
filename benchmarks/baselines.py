"""Rivals to the small AUBlendNet, of our own design and about its size.

Each has the interface of a training objective, and `predict` gives rows in the same coordinates.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from aublend.network.codebook import Block, Codebook, CodebookConfig
from aublend.network.model import IDENTITY_AXES, RESIDUAL_AXES
from aublend.network.style import ROWS


class RowTransformer(nn.Module):
    """A learned query for each row, plus the head and that row's hints."""

    def __init__(self, outputs: int, width: int, layers: int) -> None:
        super().__init__()
        config = CodebookConfig(outputs, width, layers, heads=4, hidden=2 * width)
        self.queries = nn.Parameter(0.3 * torch.randn(ROWS, width))
        self.head, self.hints = nn.Linear(IDENTITY_AXES, width), nn.Linear(RESIDUAL_AXES, width)
        self.blocks = nn.Sequential(*(Block(config) for _ in range(layers)))
        self.read_out = nn.Linear(width, outputs)

    def forward(self, neutral: Tensor, hints: Tensor, more: Tensor | float = 0) -> Tensor:
        return self.read_out(
            self.blocks(self.queries + self.head(neutral)[:, None] + self.hints(hints) + more)
        )


class Transformer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.predict = RowTransformer(RESIDUAL_AXES, width=96, layers=4)

    def forward(self, neutral: Tensor, hints: Tensor, target: Tensor) -> dict[str, Tensor]:
        return {"mesh": mse_loss(self.predict(neutral, hints), target)}


class VqVae(nn.Module):
    """AUBlendNet's codebook, with a plain transformer in place of StyleBlendNet."""

    def __init__(self, codebook: Codebook) -> None:
        super().__init__()
        self.codebook, self.predictor = codebook, RowTransformer(64, width=64, layers=3)

    def predict(self, neutral: Tensor, hints: Tensor) -> Tensor:
        return self.codebook.decode(self.codebook.quantise(self.predictor(neutral, hints)))


class Diffusion(nn.Module):
    """Predicts clean rows on a cosine schedule, and samples by DDIM."""

    STEPS = 20

    def __init__(self) -> None:
        super().__init__()
        self.noisy = nn.Linear(RESIDUAL_AXES + 2, 96)
        self.denoiser = RowTransformer(RESIDUAL_AXES, width=96, layers=4)

    def _clean(self, neutral: Tensor, hints: Tensor, rows: Tensor, angle: Tensor) -> Tensor:
        level = torch.cat([angle.cos(), angle.sin()], -1).expand(len(rows), ROWS, 2)
        return self.denoiser(neutral, hints, self.noisy(torch.cat([rows * angle.cos(), level], -1)))

    def forward(self, neutral: Tensor, hints: Tensor, target: Tensor) -> dict[str, Tensor]:
        if not self.training:
            return {"mesh": mse_loss(self.predict(neutral, hints), target)}
        angle = torch.rand(len(target), 1, 1) * torch.pi / 2
        noisy = angle.cos() * target + angle.sin() * torch.randn_like(target)
        return {"mesh": mse_loss(self._clean(neutral, hints, noisy, angle), target)}

    def predict(self, neutral: Tensor, hints: Tensor) -> Tensor:
        rows = torch.randn(hints.shape, generator=torch.Generator().manual_seed(0))
        angles = torch.linspace(torch.pi / 2, 0, self.STEPS + 1).reshape(-1, 1, 1, 1)
        for now, then in pairwise(angles):
            clean = self._clean(neutral, hints, rows, now)
            rows = then.cos() * clean + then.sin() * (rows - now.cos() * clean) / now.sin()
        return rows
