"""MSE_S and MSE_M of the shipped AUBlendNet and its rivals, on the test identities.

python -m benchmarks.bases build/identities build/baselines
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import TensorDataset

from aublend import AU_NAMES, EMOTIONS
from aublend.learning.aublendset import Heads, read_heads, read_template, split
from aublend.learning.loop import fit
from aublend.learning.stages import PLANS, CodebookStage, StyleStage
from aublend.network.coordinates import ResidualCoordinates
from aublend.network.model import IDENTITY_AXES, RESIDUAL_AXES, AUBlendNet
from aublend.network.style import ROWS
from aublend.template import shipped_network
from benchmarks.baselines import Diffusion, Transformer, VqVae


def combinations() -> Tensor:
    """(7, 32): the seven emotions at full strength, a one-sided unit counting as half its whole."""
    weights = torch.zeros(len(EMOTIONS), len(AU_NAMES))
    for row, recipe in zip(weights, EMOTIONS.values(), strict=True):
        for name, weight in recipe.items():
            whole = name in AU_NAMES
            row[AU_NAMES.index(name if whole else name[:-1])] += weight if whole else weight / 2
    return weights


def ridge(train: Heads, valid: Heads, test: Heads) -> Tensor:
    """From the neutral mesh, with the penalty that does best on the validation heads."""
    mean, mean_offsets = train.neutral.mean(0), train.offsets.mean(0)
    centred = (train.neutral - mean).double()
    gram = centred @ centred.T

    def predict(heads: Heads, penalty: float) -> Tensor:
        system = gram + penalty * gram.diag().mean() * torch.eye(len(gram))
        shares = torch.linalg.solve(system, centred @ (heads.neutral - mean).double().T).T.float()
        return (
            torch.tensordot(shares, train.offsets, 1)
            + (1 - shares.sum(1))[:, None, None] * mean_offsets
        )

    penalties = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
    return predict(
        test,
        min(penalties, key=lambda p: float((predict(valid, p) - valid.offsets).square().mean())),
    )


def rivals(
    train: Heads, valid: Heads, test: Heads, linear_path: bool, out: Path
) -> Iterator[tuple[str, Tensor]]:
    torch.manual_seed(0)
    space = ResidualCoordinates(train.neutral.shape[1], IDENTITY_AXES, RESIDUAL_AXES, linear_path)
    data = TensorDataset(*space.fit(*train)), TensorDataset(*space.examples(*valid))
    first, second = PLANS["small"]
    ours, transformer, diffusion = AUBlendNet("small", 1), Transformer(), Diffusion()
    quantised = VqVae(ours.codebook)
    fit(CodebookStage(ours.codebook), *data, first, out / "codebook")
    fit(StyleStage(ours.codebook, quantised.predictor), *data, second, out / "vq-vae")
    for name, model in (("transformer", transformer), ("diffusion", diffusion)):
        fit(model, *data, replace(second, epochs=100, learning_rate=2e-3), out / name)
    predictors: dict[str, Any] = {
        "Transformer": transformer,
        "VQ-VAE": quantised,
        "Diffusion": diffusion,
    }
    for name, rival in predictors.items():
        rows = rival.predict(*space.inputs(test.neutral, test.guess)).detach()
        size = sum(parameter.numel() for parameter in rival.parameters())
        yield f"{name}, {size / 1000:.0f}k weights", space.offsets(test.neutral, test.guess, rows)


def main() -> None:
    root, out = map(Path, sys.argv[1:])
    train, valid, test = (
        read_heads(folders, read_template(root)) for folders in split(root).values()
    )
    network = shipped_network()

    def report(name: str, offsets: Tensor) -> None:
        error = offsets - test.offsets
        single, mixed = (1e9 * e.square().mean() for e in (error, combinations() @ error))
        print(f"| {name} | {single:.3f} | {mixed:.3f} |", flush=True)

    print("| Method | MSE_S | MSE_M | in 1e-9 m²")
    report("Shared bases", train.offsets.mean(0))
    report("Deformation transfer", test.guess)
    report("Ridge regression", ridge(train, valid, test))
    heads = zip(test.neutral.numpy(), test.guess.numpy(), strict=True)
    size = sum(parameter.numel() for parameter in network.parameters())
    report(
        f"AUBlendNet, {size / 1000:.0f}k weights",
        torch.tensor(np.stack([network.predict(*head) for head in heads])).flatten(2),
    )
    nothing = torch.zeros(len(test.neutral), ROWS, RESIDUAL_AXES)
    report(
        "Its transfer and linear path alone",
        network.coordinates.offsets(test.neutral, test.guess, nothing),
    )
    for linear_path, label in ((False, ""), (True, ", given our linear path")):
        for name, offsets in rivals(train, valid, test, linear_path, out / f"linear-{linear_path}"):
            report(name + label, offsets)


if __name__ == "__main__":
    main()
