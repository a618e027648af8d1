"""The numbers that the network reads and writes in place of meshes.

The published network works on raw vertices, with 200 million weights. The small one works on
principal components, and predicts only what deformation transfer and a linear map leave over.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from aublend.network.style import ROWS


class Examples(NamedTuple):
    neutral: Tensor
    """(N, features)"""
    hints: Tensor
    """(N, ROWS, hints)"""
    target: Tensor
    """(N, ROWS, features)"""


def with_neutral_row(rows: Tensor) -> Tensor:
    return functional.pad(rows, (0, 0, 1, 0))


class RawCoordinates(nn.Module):
    """In all methods, neutral is (N, 3V); offsets and their first guess are (N, 32, 3V)."""

    def fit(self, neutral: Tensor, guess: Tensor, offsets: Tensor) -> Examples:
        """Learn the coordinates from the training set, and return it in them."""
        return self.examples(neutral, guess, offsets)

    def examples(self, neutral: Tensor, guess: Tensor, offsets: Tensor) -> Examples:
        return Examples(*self.inputs(neutral, guess), with_neutral_row(offsets))

    def inputs(self, neutral: Tensor, guess: Tensor) -> tuple[Tensor, Tensor]:
        return neutral, neutral.new_zeros(len(neutral), ROWS, 0)

    def offsets(self, neutral: Tensor, guess: Tensor, rows: Tensor) -> Tensor:
        # As the authors' editor does: from the predicted neutral, not from the input.
        return rows[:, 1:] - rows[:, :1]


def principal_axes(rows: Tensor, count: int) -> Tensor:
    """(count, D) for centred rows (N, D), rounded as they are stored; zeros past their rank."""
    axes = torch.svd_lowrank(rows, min(count + 24, *rows.shape), niter=2)[2].T[:count]
    return functional.pad(axes, (0, 0, 0, count - len(axes))).half().float()


class ResidualCoordinates(RawCoordinates):
    RIDGE = 1e-4
    """As a share of the total variance of the identities."""

    mean: Tensor
    identity_axes: Tensor
    identity_spread: Tensor
    residual_axes: Tensor
    linear: Tensor
    scale: Tensor

    def __init__(
        self, numbers: int, identities: int, residuals: int, linear_path: bool = True
    ) -> None:
        super().__init__()
        self.linear_path = linear_path
        shapes = {
            "mean": (numbers,),
            "identity_axes": (identities, numbers),
            "identity_spread": (identities,),
            "residual_axes": (residuals, numbers),
            "linear": (identities + 1, 2, ROWS - 1, residuals),
            "scale": (2,),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    def fit(self, neutral: Tensor, guess: Tensor, offsets: Tensor) -> Examples:
        self.mean = neutral.mean(0)
        self.identity_axes = principal_axes(neutral - self.mean, len(self.identity_axes))
        self.identity_spread = ((neutral - self.mean) @ self.identity_axes.T).std(0) + 1e-9
        self.residual_axes = principal_axes(
            (offsets - guess).flatten(0, 1), len(self.residual_axes)
        )

        design = self._design(neutral).double()
        both = torch.stack(
            [guess @ self.residual_axes.T, (offsets - guess) @ self.residual_axes.T], 1
        )
        penalty = self.RIDGE * self.identity_spread.square().sum() / self.identity_spread.square()
        penalty = functional.pad(penalty if self.linear_path else penalty * 0 + 1e12, (0, 1))
        solver = torch.linalg.solve(design.T @ design + penalty.diag(), design.T)
        self.linear = torch.tensordot(solver, both.double(), 1).float()
        # Leave-one-out errors: as large as the linear map's errors on heads that it never saw.
        leverage = (design * solver.T).sum(1).float().clamp(max=0.9)
        left = (both - self._expected(neutral)) / (1 - leverage)[:, None, None, None]
        self.scale = left.square().mean((0, 2, 3)).sqrt() + 1e-9
        hints, target = with_neutral_row(left / self.scale[:, None, None]).unbind(1)
        return Examples(self._style(neutral), hints, target)

    def examples(self, neutral: Tensor, guess: Tensor, offsets: Tensor) -> Examples:
        left = (offsets - guess) @ self.residual_axes.T - self._expected(neutral)[:, 1]
        return Examples(*self.inputs(neutral, guess), with_neutral_row(left / self.scale[1]))

    def inputs(self, neutral: Tensor, guess: Tensor) -> tuple[Tensor, Tensor]:
        """The hints say how the first guess differs from what such a head usually gets."""
        unusual = guess @ self.residual_axes.T - self._expected(neutral)[:, 0]
        return self._style(neutral), with_neutral_row(unusual / self.scale[0])

    def offsets(self, neutral: Tensor, guess: Tensor, rows: Tensor) -> Tensor:
        return (
            guess
            + (self._expected(neutral)[:, 1] + rows[:, 1:] * self.scale[1]) @ self.residual_axes
        )

    def _design(self, neutral: Tensor) -> Tensor:
        # Bounded, so that a head far from any seen cannot send the prediction wild.
        scores = ((neutral - self.mean) @ self.identity_axes.T / self.identity_spread).clamp(-6, 6)
        return functional.pad(scores, (0, 1), value=1)

    def _style(self, neutral: Tensor) -> Tensor:
        return self._design(neutral)[:, :-1] * self.identity_spread / self.identity_spread[0]

    def _expected(self, neutral: Tensor) -> Tensor:
        return torch.tensordot(self._design(neutral), self.linear, 1)
