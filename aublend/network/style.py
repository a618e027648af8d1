"""StyleBlendNet: all 33 latent rows at once, with the head's style injected by AdaLN-Zero."""

from dataclasses import dataclass

from torch import Tensor, nn
from torch.nn import functional

from aublend.network.codebook import Mlp, SelfAttention

ROWS = 33
"""The neutral, then the 32 action units."""


@dataclass(frozen=True)
class StyleConfig:
    features: int
    """Numbers that describe the neutral head."""
    width: int = 1024
    layers: int = 8
    heads: int = 8
    hidden: int = 2048
    hints: int = 0
    """Further numbers for each row. The published network has none."""


def zeroed(layer: nn.Linear) -> nn.Linear:
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


class StyledBlock(nn.Module):
    def __init__(self, config: StyleConfig) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(config.width, eps=1e-6, elementwise_affine=False)
        self.attn = SelfAttention(config.width, config.heads, bias=True)
        self.mlp = Mlp(config.width, config.hidden)
        self.modulation = zeroed(nn.Linear(config.width, 6 * config.width))

    def forward(self, x: Tensor, style: Tensor) -> Tensor:
        controls = self.modulation(functional.silu(style))[:, None].chunk(6, dim=-1)
        for layer, (shift, scale, gate) in ((self.attn, controls[:3]), (self.mlp, controls[3:])):
            x = x + gate * layer(self.norm(x) * (1 + scale) + shift)
        return x


class StyleBlendNet(nn.Module):
    def __init__(self, config: StyleConfig) -> None:
        super().__init__()
        self.spread = nn.Linear(1, ROWS)
        self.read_in = nn.Linear(config.features, config.width)
        self.read_hints = nn.Linear(config.hints, config.width) if config.hints else None
        self.style = nn.Linear(config.features, config.width)
        self.blocks = nn.ModuleList(StyledBlock(config) for _ in range(config.layers))
        self.read_out = zeroed(nn.Linear(config.width, config.width, bias=False))

    def forward(self, neutral: Tensor, hints: Tensor) -> Tensor:
        """neutral (B, features) and hints (B, ROWS, hints) to a latent (B, ROWS, width)."""
        x, style = self.read_in(self.spread(neutral[..., None]).mT), self.style(neutral)
        if self.read_hints is not None:
            x = x + self.read_hints(hints)
        for block in self.blocks:
            x = block(x, style)
        return self.read_out(x)
