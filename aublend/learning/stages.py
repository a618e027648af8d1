"""AUBlendNet's two training stages and their losses (the paper's Eq. 5 and 6)."""

from dataclasses import replace
from pathlib import Path

import torch
from accelerate import PartialState
from torch import Tensor, nn
from torch.nn.functional import l1_loss, mse_loss
from torch.utils.data import TensorDataset

from aublend.learning.aublendset import Heads, read_heads, read_template, split
from aublend.learning.loop import Plan, fit
from aublend.network.codebook import Codebook
from aublend.network.loading import save_network
from aublend.network.model import AUBlendNet

COMMITMENT = 0.25
PLANS = {
    "paper": (Plan(200, 1e-4, weight_decay=0.01, decay="halving"), Plan(100, 1e-5)),
    "small": (Plan(100, 4e-3, 8, 0.01, "cosine"), Plan(60, 3e-3, 8, 0.05, "cosine")),
}


class CodebookStage(nn.Module):
    def __init__(self, codebook: Codebook) -> None:
        super().__init__()
        self.codebook = codebook

    def forward(self, neutral: Tensor, hints: Tensor, target: Tensor) -> dict[str, Tensor]:
        return self.losses(target)

    def losses(self, target: Tensor) -> dict[str, Tensor]:
        latent = self.codebook.encode(target)
        quantised = self.codebook.quantise(latent)
        return {
            "mesh": l1_loss(self.codebook.decode_through(latent, quantised), target),
            "codebook": mse_loss(quantised, latent.detach()),
            "commitment": COMMITMENT * mse_loss(latent, quantised.detach()),
        }


class StyleStage(nn.Module):
    def __init__(self, codebook: Codebook, predictor: nn.Module) -> None:
        super().__init__()
        self.codebook, self.predictor = codebook.requires_grad_(False), predictor

    def forward(self, neutral: Tensor, hints: Tensor, target: Tensor) -> dict[str, Tensor]:
        latent = self.predictor(neutral, hints)
        rows = self.codebook.decode_through(latent, self.codebook.quantise(latent))
        wanted = self.codebook.quantise(self.codebook.encode(target))
        return {"mesh": mse_loss(rows, target), "latent": mse_loss(latent, wanted)}


def train_stages(
    network: AUBlendNet, train: Heads, valid: Heads, plans: tuple[Plan, ...], out: Path
) -> None:
    examples = TensorDataset(*network.coordinates.fit(*train))
    held_out = TensorDataset(*network.coordinates.examples(*valid))
    fit(CodebookStage(network.codebook), examples, held_out, plans[0], out / "codebook")
    fit(StyleStage(network.codebook, network.style), examples, held_out, plans[1], out / "style")


def train_aublendnet(
    root: Path, out: Path, configuration: str, epochs: int | None = None, seed: int = 0
) -> Path:
    """Both stages. epochs: for each, in place of the configuration's. Returns the weights' file."""
    folders = split(root)
    template = read_template(root) if configuration == "small" else None
    train, valid = (read_heads(folders[name], template) for name in ("train", "valid"))
    torch.manual_seed(seed)
    network = AUBlendNet(configuration, train.neutral.shape[1] // 3, template is not None)
    plans = tuple(
        replace(plan, epochs=epochs or plan.epochs, seed=seed) for plan in PLANS[configuration]
    )
    train_stages(network, train, valid, plans, out)
    if PartialState().is_main_process:
        save_network(network, out / "aublendnet.safetensors")
    return out / "aublendnet.safetensors"
