"""The steps of gradient descent, by which every network here is trained. It needs only torch."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from torch import Tensor
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

Losses = Mapping[str, Tensor]


def descend(
    optimiser: Optimizer,
    losses: Iterable[Losses],
    schedule: LRScheduler | None = None,
    *,
    backward: Callable[[Any], object] = Tensor.backward,
    clip: Callable[[], object] = lambda: None,
) -> Iterator[Losses]:
    """Take a step down the sum of each batch's losses, and then give them.

    losses: lazy, so that each batch meets the weights that the one before left.
    """
    for terms in losses:
        optimiser.zero_grad()
        backward(sum(terms.values()))
        clip()
        optimiser.step()
        if schedule is not None:
            schedule.step()
        yield terms
