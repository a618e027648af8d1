"""Checkpoints with the authors' keys, filled with the weights that the reference outputs used."""

import json
import zlib

import numpy as np
import torch


def uniform(key, shape):
    return 2 * np.random.default_rng(zlib.crc32(key.encode())).random(shape) - 1


def weight(key, shape):
    if key.endswith(".pe"):
        return np.zeros(shape)  # position tables are recomputed, never read
    u = uniform(key, shape)
    if key.endswith("weight_g") or (len(shape) == 1 and key.endswith("weight")):
        return 1 + 0.1 * u
    return 0.1 * u if len(shape) == 1 else u * np.sqrt(2 / np.prod(shape[1:]))


def state_dict(data, model, checkpoint, unused=()):
    shapes = json.loads((data / "reference-outputs" / model / "keys.json").read_text())[checkpoint]
    return {
        key: torch.zeros(1).expand(shape)
        if key.startswith(unused)
        else torch.tensor(weight(key, shape)).float()
        for key, shape in shapes.items()
    }
