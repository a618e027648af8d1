"""A transformer with long skips, over tokens that each stand for a span of a window's frames."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from talking_face_adapters.emodiffusion.design import HEADS

SLOPES = (2.0, 1.0, 0.25, 0.0)
"""How much each head's attention falls off with distance. The last sees the whole window."""


def spans(frames: int, *counts: int) -> Tensor:
    """Centre and length (sum(counts), 2), in frames, for runs of tokens that each tile a window."""
    rows = [((i + 0.5) * frames / n - 0.5, frames / n) for n in counts for i in range(n)]
    return torch.tensor(rows)


def nearness(queries: Tensor, keys: Tensor) -> Tensor:
    """An attention bias (1, HEADS, Q, K), without which minutes of data do not teach alignment."""
    distance = (queries[:, :1] - keys[:, 0]).abs() / torch.maximum(queries[:, 1:], keys[:, 1])
    return -distance * torch.tensor(SLOPES)[None, :, None, None]


def sinusoids(places: Tensor, width: int) -> Tensor:
    """(N,) to (N, width), with periods from 2 to 512."""
    angles = places[:, None] * math.pi / 2 ** (torch.arange(width // 2).to(places) * 16 / width)
    return torch.cat([angles.cos(), angles.sin()], dim=1)


class Attention(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.out = nn.LayerNorm(width), nn.Linear(width, width)
        self.query, self.key_value = nn.Linear(width, width), nn.Linear(width, 2 * width)

    def forward(self, x: Tensor, bias: Tensor, memory: Tensor | None = None) -> Tensor:
        x = self.norm(x)
        parts = (self.query(x), *self.key_value(x if memory is None else memory).chunk(2, dim=2))
        query, key, value = (part.unflatten(2, (HEADS, -1)).transpose(1, 2) for part in parts)
        mixed = functional.scaled_dot_product_attention(query, key, value, bias)
        return self.out(mixed.transpose(1, 2).flatten(2))


class Layer(nn.Module):
    def __init__(self, width: int, remembers: bool) -> None:
        super().__init__()
        self.own, self.cross = Attention(width), Attention(width) if remembers else None
        self.mlp = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.GELU(), nn.Linear(2 * width, width)
        )


class SkipTransformer(nn.Module):
    positions: Tensor
    bias: Tensor
    memory_bias: Tensor

    def __init__(
        self, width: int, layers: int, tokens: Tensor, memory: Tensor | None = None
    ) -> None:
        """tokens, memory: their `spans`. With a memory it is a decoder."""
        super().__init__()
        self.layers = nn.ModuleList(Layer(width, memory is not None) for _ in range(layers))
        self.skips = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(layers // 2))
        self.norm = nn.LayerNorm(width)
        self.register_buffer("positions", 0.3 * sinusoids(tokens[:, 0], width), persistent=False)
        self.register_buffer("bias", nearness(tokens, tokens), persistent=False)
        if memory is not None:
            self.register_buffer("memory_bias", nearness(tokens, memory), persistent=False)

    def forward(self, x: Tensor, memory: Tensor | None = None) -> Tensor:
        """(B, N, width) in and out."""
        x, early, late = x + self.positions, list[Tensor](), len(self.layers) - len(self.skips)
        for index, layer in enumerate(self.layers):
            assert isinstance(layer, Layer)
            if index >= late:
                x = self.skips[index - late](torch.cat([x, early.pop()], dim=2))
            if layer.cross is not None:
                x = x + layer.cross(x, self.memory_bias, memory)
            x = x + layer.own(x, self.bias)
            x = x + layer.mlp(x)
            if index < len(self.skips):
                early.append(x)
        return self.norm(x)
