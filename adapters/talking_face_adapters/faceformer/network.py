"""FaceFormer's autoregressive decoder (Fan et al., 2022), with a cache."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from talking_face_adapters.blocks.decoder import DecoderLayer, decoder_stack, period_bias, positions
from talking_face_adapters.blocks.diffusion import column

HEADS = 4


class Decoder(nn.Module):
    def __init__(self, numbers: int, width: int, features: int, styles: int, fps: int) -> None:
        super().__init__()
        self.fps = fps
        self.audio_feature_map = nn.Linear(features, width)
        self.vertice_map, self.vertice_map_r = nn.Linear(numbers, width), nn.Linear(width, numbers)
        self.obj_vector = nn.Linear(styles, width, bias=False)
        self.transformer_decoder = decoder_stack(width, HEADS, 1)

    @property
    def layer(self) -> DecoderLayer:
        return self.transformer_decoder.get_submodule("layers.0")  # type: ignore[return-value]

    def forward(self, features: Tensor, style: Tensor) -> Tensor:
        """Features (B, rows, H) and styles (B,) to offsets (B, T, numbers)."""
        layer, device = self.layer, features.device
        memory = self.audio_feature_map(features).unflatten(1, (-1, 2 if self.fps == 25 else 1))
        heard, (_, frames, _, width) = layer.hear(memory), memory.shape
        table, bias = (
            positions(frames, width, self.fps, device),
            period_bias(frames, HEADS, self.fps, device),
        )
        # A frame is fed back through the mesh; as one small map, the loop never touches vertices.
        token = column(self.obj_vector, style)
        feedback = self.vertice_map.weight @ self.vertice_map_r.weight
        constant = self.vertice_map(self.vertice_map_r.bias) + token

        states, cache = [], memory.new_zeros(2, len(memory), HEADS, 0, width // HEADS)
        for frame, sound in enumerate(heard.split(1, dim=1)):
            x = token + table[frame]
            qkv = layer.project(x)
            cache = torch.cat([cache, qkv[1:]], dim=3)
            mask = bias[:, frame : frame + 1, : frame + 1]
            attended = functional.scaled_dot_product_attention(qkv[0], cache[0], cache[1], mask)
            states.append(layer.finish(x, attended, sound))
            token = functional.linear(states[-1], feedback) + constant
        return self.vertice_map_r(torch.cat(states, dim=1))
