"""The wav2vec 2.0 or HuBERT encoder inside a checkpoint. At inference they are one network."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from aublend.checkpoints import fill

RATE = 16_000
SHORTEST = RATE // 5
"""Samples. Less is padded, since the networks need a few frames to work on."""
_WEIGHT_NORM = {
    "weight_g": "parametrizations.weight.original0",
    "weight_v": "parametrizations.weight.original1",
}


def resample(rows: Tensor, count: int) -> Tensor:
    """(B, S, H) to (B, count, H), with the end points aligned."""
    return functional.interpolate(rows.mT, count, mode="linear", align_corners=True).mT


def pair(rows: Tensor) -> Tensor:
    """(B, 2T, H) to (B, T, 2H)."""
    return rows.reshape(len(rows), -1, 2 * rows.shape[-1])


def within(state: Mapping[str, Tensor], prefix: str) -> dict[str, Tensor]:
    return {
        key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)
    }


def count_layers(state: Mapping[str, Tensor], prefix: str) -> int:
    return len({key.split(".")[0] for key in within(state, prefix)})


class AudioEncoder(nn.Module):
    def __init__(self, state: Mapping[str, Tensor], source: object, epsilon: float) -> None:
        """Its size is read off the tensors. epsilon: that of the model's waveform normalisation."""
        from transformers import Wav2Vec2Config, Wav2Vec2Model

        super().__init__()
        self.epsilon = epsilon
        width, channels = state["feature_projection.projection.weight"].shape
        large = "feature_extractor.conv_layers.0.conv.bias" in state
        config = Wav2Vec2Config(
            hidden_size=width,
            num_hidden_layers=count_layers(state, "encoder.layers."),
            num_attention_heads=width // 64,
            intermediate_size=4 * width,
            conv_dim=(channels,) * 7,
            conv_bias=large,
            feat_extract_norm="layer" if large else "group",
            do_stable_layer_norm=large,
            mask_time_prob=0,
        )
        with torch.device("meta"):
            self.network = Wav2Vec2Model(config)
        renamed = {}
        for key, value in state.items():
            stem, _, last = key.rpartition(".")
            renamed[f"{stem}.{_WEIGHT_NORM[last]}" if last in _WEIGHT_NORM else key] = value
        fill(self.network, renamed, source)
        self.width = int(width)
        self.eval()

    def normalise(self, samples: Tensor) -> Tensor:
        samples = functional.pad(samples, (0, max(SHORTEST - len(samples), 0)))
        return (samples - samples.mean()) / (samples.var(correction=0) + self.epsilon).sqrt()

    def forward(self, samples: Tensor, fps: int | None) -> Tensor:
        """Samples (N,) to features (1, rows, width).

        Between the convolutions and the transformer, 30 fps resamples to a row a frame, 25 fps
        trims to two rows a frame, and None leaves the 50 rows a second as they are.
        """
        rows = self.network.feature_extractor(self.normalise(samples)[None]).mT
        if fps == 30:
            rows = resample(rows, int(rows.shape[1] / 50.0 * 30))  # rounded as the authors do
        elif fps == 25:
            rows = rows[:, : rows.shape[1] // 2 * 2]
        return self.network.encoder(self.network.feature_projection(rows)[0]).last_hidden_state
