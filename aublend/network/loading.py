"""AUBlendNet's weights: our one file, or the authors' two."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import torch
from torch import Tensor

from aublend.checkpoints import fill, read_checkpoint, write_checkpoint
from aublend.errors import RigError
from aublend.network.codebook import from_published
from aublend.network.model import AUBlendNet

_PUBLISHED_NAMES = {
    "onehot_feature_map": "spread",
    "feature_map": "read_in",
    "learnable_style_emb": "style",
    "adaLN_modulation.1": "modulation",
    "feat_map": "read_out",
}


def save_network(network: AUBlendNet, path: Path) -> None:
    settings = [network.configuration, network.vertices, network.transferred]
    write_checkpoint(path, network.state_dict(), model="aublendnet", settings=settings)


def load_network(paths: Sequence[str | PathLike[str]]) -> AUBlendNet:
    """The authors' stage 1 and stage 2 may come in either order."""
    state: dict[str, Tensor] = {}
    settings, source = None, " with ".join(map(str, paths))
    for path in paths:
        tensors, description = read_checkpoint(Path(path))
        if description.get("model") == "aublendnet":
            state, settings = tensors, description.get("settings")
        else:
            state |= _renamed(tensors)
    if settings is None:
        stages = {
            "stage 1 (the VQ-VAE)": "codebook.read_out.bias",
            "stage 2 (the predictor)": "style.spread.bias",
        }
        if missing := [stage for stage, key in stages.items() if key not in state]:
            raise RigError(
                f"{source} lacks AUBlendNet's {' and '.join(missing)}. Give the authors' two files."
            )
        settings = ["paper", len(state["codebook.read_out.bias"]) // 3]
    try:
        with torch.device("meta"):
            network = AUBlendNet(*settings)
    except (TypeError, ValueError, RuntimeError):
        raise RigError(f"{source} is damaged: its settings describe no network.") from None
    fill(network, state, source)
    return network.eval()


def _renamed(published: dict[str, Tensor]) -> dict[str, Tensor]:
    codebook, state = {}, {}
    for key, tensor in published.items():
        key = key.removeprefix("autoencoder.")
        if key.startswith(("encoder.", "decoder.", "quantize.")):
            codebook[key] = tensor
            continue
        for theirs, ours in _PUBLISHED_NAMES.items():
            key = key.replace(theirs, ours)
        state[f"style.{key}"] = tensor
    return state | {f"codebook.{key}": tensor for key, tensor in from_published(codebook).items()}
