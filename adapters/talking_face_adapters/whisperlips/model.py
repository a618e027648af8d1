"""Runs the lip network over audio of any length."""

from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import nn
from torch.nn import functional

from aublend import ARKIT_NAMES
from aublend.files import replacing
from talking_face import ModelError, Motion
from talking_face_adapters.whisperlips.features import levelled_log_mel, mel_filters, power_spectrum
from talking_face_adapters.whisperlips.mouth import arkit_weights
from talking_face_adapters.whisperlips.network import (
    FPS,
    FRAME_SAMPLES,
    FRAMES_AHEAD,
    FRAMES_BACK,
    LipNetwork,
)

WEIGHTS = Path(__file__).with_name("weights.safetensors")
FORMAT = {"format": "whisperlips", "version": "1"}
CHUNK_FRAMES = 500


def load_network(path: Path) -> LipNetwork:
    with torch.device("meta"):
        network = LipNetwork()
    try:
        with safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            if (
                metadata.get("format") == FORMAT["format"]
                and metadata.get("version") != FORMAT["version"]
            ):
                raise ModelError(f"{path} was made by a newer talking-face; upgrade to use it.")
            state = {key: file.get_tensor(key).float() for key in file.keys()}  # noqa: SIM118
        network.load_state_dict(state, assign=True)
    except (SafetensorError, RuntimeError):
        raise ModelError(f"{path} does not hold whisperlips weights. Is --model right?") from None
    return network.eval()


def save_network(network: nn.Module, path: Path) -> None:
    weights = {key: value.half().cpu() for key, value in network.state_dict().items()}
    with replacing(path) as scratch:
        scratch.write_bytes(save(weights, FORMAT))


class WhisperLips:
    """Speech in any voice to ARKit jaw, lip and cheek weights."""

    licence = "MIT"
    weights = WEIGHTS
    trainer = "talking_face_adapters.whisperlips.training:train"

    def __init__(self, *, checkpoint: Path | None, device: torch.device) -> None:
        self.network = load_network(checkpoint or WEIGHTS).to(device)
        self.filters = mel_filters().to(device)

    @torch.inference_mode()
    def predict(self, samples: torch.Tensor, *, seed: int) -> Motion:
        frames = len(samples) // FRAME_SAMPLES + 2
        chunks = [
            self._chunk(samples, first, min(CHUNK_FRAMES, frames - first))
            for first in range(0, frames, CHUNK_FRAMES)
        ]
        return Motion(np.concatenate(chunks), ARKIT_NAMES, FPS)

    def _chunk(self, samples: torch.Tensor, first: int, count: int) -> np.ndarray:
        """Each chunk gets all the audio that its frames can see, so joins leave no trace."""
        start = (first - FRAMES_BACK) * FRAME_SAMPLES
        stop = (first + count + FRAMES_AHEAD) * FRAME_SAMPLES
        silence = (max(-start, 0), max(stop - len(samples), 0))
        window = functional.pad(samples[max(start, 0) : stop], silence)
        controls = self.network(levelled_log_mel(power_spectrum(window[None]), self.filters))
        return arkit_weights(controls[0, FRAMES_BACK : FRAMES_BACK + count].cpu().numpy())
