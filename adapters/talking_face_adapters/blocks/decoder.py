"""FaceFormer's decoder layer, whose attention fades by whole periods. LG-LDM uses it too."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional


def positions(frames: int, width: int, period: int | None, device: torch.device) -> Tensor:
    """The sinusoidal table (frames, width), repeating every `period` frames if there is one."""
    steps = torch.arange(frames, device=device) % (period or frames)
    angles = steps[:, None] * torch.exp(
        torch.arange(0, width, 2, device=device) * (-math.log(1e4) / width)
    )
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)


def period_bias(frames: int, heads: int, period: int, device: torch.device) -> Tensor:
    """(heads, frames, frames), causal."""
    steps = torch.arange(frames, device=device)
    distance = steps[:, None] - steps
    slopes = 2 ** (-8 * torch.arange(1, heads + 1, device=device) / heads)
    return (-slopes[:, None, None] * (distance // period)).masked_fill(distance < 0, -torch.inf)


class DecoderLayer(nn.TransformerDecoderLayer):
    """torch's layer and key names, in parts that can be run a frame at a time."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__(width, heads, 2 * width, dropout=0, batch_first=True)
        self.heads = heads

    def project(self, x: Tensor) -> Tensor:
        """(B, T, width) to queries, keys and values (3, B, heads, T, width / heads)."""
        qkv = functional.linear(x, self.self_attn.in_proj_weight, self.self_attn.in_proj_bias)
        return qkv.unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)

    def hear(self, memory: Tensor) -> Tensor:
        """(B, T, rows a frame, width) to what `finish` needs of it for each frame."""
        weight, bias = (
            self.multihead_attn.in_proj_weight.chunk(3),
            self.multihead_attn.in_proj_bias.chunk(3),
        )
        values = functional.linear(memory, weight[2], bias[2])
        if memory.shape[2] == 1:
            # With one row to attend to, the answer does not depend on the query.
            return self.multihead_attn.out_proj(values)
        return torch.cat([functional.linear(memory, weight[1], bias[1]), values], dim=2)

    def finish(self, x: Tensor, attended: Tensor, heard: Tensor) -> Tensor:
        """x (B, T, width), its self-attention (B, heads, T, -1) and `hear`'s result, combined."""
        x = self.norm1(x + self.self_attn.out_proj(attended.transpose(1, 2).flatten(2)))
        x = self.norm2(x + (heard[:, :, 0] if heard.shape[2] == 1 else self._choose(x, heard)))
        return self.norm3(x + self.linear2(self.linear1(x).relu()))

    def _choose(self, x: Tensor, heard: Tensor) -> Tensor:
        cross, width = self.multihead_attn, x.shape[-1]
        query = functional.linear(x, cross.in_proj_weight[:width], cross.in_proj_bias[:width])
        keys, values = heard.unflatten(-1, (self.heads, -1)).chunk(2, dim=2)
        scores = (query.unflatten(-1, (1, self.heads, -1)) * keys).sum(-1, keepdim=True)
        return cross.out_proj(
            ((scores / math.sqrt(keys.shape[-1])).softmax(2) * values).sum(2).flatten(2)
        )


def decoder_stack(width: int, heads: int, layers: int) -> nn.ModuleDict:
    """Holds its layers under `layers`, as nn.TransformerDecoder does."""
    return nn.ModuleDict(
        {"layers": nn.ModuleList(DecoderLayer(width, heads) for _ in range(layers))}
    )
