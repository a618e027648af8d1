"""Training by epochs: resumable, logged to TensorBoard, and spread over GPUs by accelerate."""

import math
import time
from collections import defaultdict
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from accelerate import Accelerator
from torch import nn
from torch.utils.data import DataLoader, Dataset, RandomSampler
from torch.utils.tensorboard import SummaryWriter

from aublend.checkpoints import load_plain
from aublend.errors import RigError
from aublend.files import replacing
from aublend.learning.descent import descend
from aublend.versions import check_version

VERSION = 1
SAVE_SECONDS = 15
"""At least this long between checkpoints, which are written as an epoch ends."""


@dataclass(frozen=True)
class Plan:
    epochs: int
    learning_rate: float
    batch_size: int = 1
    weight_decay: float = 0.0
    decay: str = "none"
    """Of the learning rate: none, halving (every 20 epochs) or cosine (after a short rise)."""
    seed: int = 0

    def rate(self, epoch: int) -> float:
        if self.decay == "cosine":
            rise = min((epoch + 1) / (1 + self.epochs // 25), 1)
            return self.learning_rate * rise * (1 + math.cos(math.pi * epoch / self.epochs)) / 2
        return self.learning_rate * (0.5 ** (epoch // 20) if self.decay == "halving" else 1)


def fit(
    objective: nn.Module,
    train: Dataset,
    valid: Dataset,
    plan: Plan,
    folder: Path,
    patience: float = math.inf,
) -> None:
    """Train in place, ending with the weights of the epoch that did best on `valid`.

    `objective(*batch)` returns named losses. Their sum is minimised; the first picks the epoch.
    Called again with the same folder, it goes on from its last checkpoint.
    It stops early after `patience` epochs without a better one.
    """
    accelerator = Accelerator()
    trained = {name: p for name, p in objective.named_parameters() if p.requires_grad}
    objective.to(accelerator.device)
    optimiser = torch.optim.AdamW(trained.values(), weight_decay=plan.weight_decay, fused=True)
    order = torch.Generator()
    loader = DataLoader(train, plan.batch_size, sampler=RandomSampler(train, generator=order))  # type: ignore[arg-type]
    settings = asdict(plan) | {"examples": len(loader.sampler)}  # type: ignore[arg-type]
    checkpoint = folder / "resume.pt"
    progress: dict[str, Any] = {"version": VERSION, "plan": settings, "epoch": 0}
    progress |= {"lowest": math.inf, "best": {}}
    if checkpoint.exists():
        progress = _resume(checkpoint, settings, objective, optimiser)
        accelerator.print(f"{folder.name}: resuming after epoch {progress['epoch']}", flush=True)
    model, stepper, batches = accelerator.prepare(objective, optimiser, loader)
    clip = partial(accelerator.clip_grad_norm_, trained.values(), 1.0)
    log = (
        SummaryWriter(folder, purge_step=progress["epoch"] + 1)
        if accelerator.is_main_process
        else None
    )

    saved = time.monotonic()
    for epoch in range(progress["epoch"], plan.epochs):
        if epoch - progress.get("best_epoch", epoch) >= patience:
            accelerator.print(f"{folder.name}: stopping early after epoch {epoch}", flush=True)
            break
        # Seeded by epoch, so that a resumed run ends where an unbroken one would.
        order.manual_seed(plan.seed * 100_003 + epoch)
        torch.manual_seed(order.initial_seed() * 64 + accelerator.process_index)
        stepper.param_groups[0]["lr"] = plan.rate(epoch)
        losses: dict[str, float] = defaultdict(float)
        model.train()
        each_batch = (model(*batch) for batch in batches)
        for terms in descend(stepper, each_batch, backward=accelerator.backward, clip=clip):
            for name, term in terms.items():
                losses[f"train/{name}"] += term.item() / len(batches)
        score = losses["valid"] = _validate(objective, valid, plan.batch_size, accelerator.device)
        if not math.isfinite(score):
            raise RigError(f"Training diverged in epoch {epoch + 1}; lower the learning rate.")
        progress["epoch"] = epoch + 1
        if score < progress["lowest"]:
            progress |= {
                "lowest": score,
                "best_epoch": epoch + 1,
                "best": {k: p.detach().cpu().clone() for k, p in trained.items()},
            }
        if log is None:
            continue
        for name, value in losses.items():
            log.add_scalar(name, value, epoch + 1)
        if epoch in (0, plan.epochs - 1) or time.monotonic() - saved > SAVE_SECONDS:
            with replacing(checkpoint) as scratch:
                torch.save([progress, trained, optimiser.state_dict()], scratch)
            log.flush()
            saved = time.monotonic()
            print(
                f"{folder.name}: epoch {epoch + 1} of {plan.epochs}, validation loss {score:.4g}",
                flush=True,
            )
    if log is not None:
        log.close()
    objective.load_state_dict(progress["best"], strict=False)
    objective.eval()
    accelerator.wait_for_everyone()


def _resume(
    path: Path, settings: dict[str, Any], objective: nn.Module, optimiser: torch.optim.Optimizer
) -> dict[str, Any]:
    """Bring both to where the run stopped, and give its progress."""
    try:
        progress, *state = load_plain(path)
        check_version(progress.get("version", VERSION), VERSION, path, RigError)
        if progress["plan"] == settings:
            objective.load_state_dict(state[0], strict=False)
            optimiser.load_state_dict(state[1])
            return progress
    except RigError:
        raise
    except Exception:  # torch raises many kinds
        raise RigError(f"{path} is damaged, or of another network; use another folder.") from None
    raise RigError(f"{path.parent} holds a run with other data or settings; use another folder.")


@torch.no_grad()
def _validate(objective: nn.Module, valid: Dataset, batch_size: int, device: torch.device) -> float:
    objective.eval()
    total = count = 0
    for batch in DataLoader(valid, batch_size):
        first = next(iter(objective(*(part.to(device) for part in batch)).values()))
        total, count = total + first.item() * len(batch[0]), count + len(batch[0])
    return total / count
