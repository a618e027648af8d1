"""The frozen wav2vec 2.0 features that EmoDiffusion is conditioned on."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor, nn
from torch.nn import functional

from talking_face_adapters.blocks.encoder import RATE, AudioEncoder

ENCODER_LAYERS = 4
FPS = 25
FRAME_SAMPLES = RATE // FPS
LEAD = 360
"""Samples of silence that centre each pair of the encoder's rows on its frame."""
PIECE_SECONDS = 10
"""Longer audio is heard in pieces, in training as in use."""
STEP = 5
"""Frames. Audio is padded to a multiple, since a CPU prepares its kernels anew for each length."""


def frame_count(samples: int) -> int:
    """From time 0 to the audio's end."""
    return samples // FRAME_SAMPLES + 1


class Hearing(nn.Module):
    def __init__(self, state: Mapping[str, Tensor], source: object) -> None:
        super().__init__()
        self.encoder = AudioEncoder(state, source, 1e-7)
        self.width = self.encoder.width

    @torch.no_grad()
    def forward(self, samples: Tensor, frames: int) -> Tensor:
        """Samples (N,) to features (frames, width). Silence follows the audio."""
        length = math.ceil(frames / STEP) * STEP * FRAME_SAMPLES + 80
        # The encoder's own normalisation would leave a very quiet recording quiet.
        samples = samples / samples.abs().max().clamp(min=1e-4)
        padded = functional.pad(samples, (LEAD, length - LEAD - len(samples)))
        return self.encoder(padded, FPS)[0].unflatten(0, (-1, 2)).mean(dim=1)[:frames]
