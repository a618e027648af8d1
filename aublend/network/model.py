"""The whole network, in its `paper` and `small` configurations."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from aublend.facs import AU_NAMES
from aublend.network.codebook import Codebook, CodebookConfig
from aublend.network.coordinates import RawCoordinates, ResidualCoordinates
from aublend.network.style import StyleBlendNet, StyleConfig

IDENTITY_AXES, RESIDUAL_AXES = 144, 64


class AUBlendNet(nn.Module):
    def __init__(self, configuration: str, vertices: int, transferred: bool = False) -> None:
        """transferred: whether it corrects deformation transfer, or starts from nothing."""
        super().__init__()
        self.configuration, self.vertices, self.transferred = configuration, vertices, transferred
        if configuration == "paper":
            self.coordinates = RawCoordinates()
            codebook, style = CodebookConfig(3 * vertices), StyleConfig(3 * vertices)
        else:
            self.coordinates = ResidualCoordinates(3 * vertices, IDENTITY_AXES, RESIDUAL_AXES)
            size: dict[str, Any] = {"width": 64, "layers": 2, "heads": 4, "hidden": 128}
            codebook = CodebookConfig(RESIDUAL_AXES, **size, code_width=2, codes=128)
            style = StyleConfig(IDENTITY_AXES, **size, hints=RESIDUAL_AXES)
        self.codebook, self.style = Codebook(codebook), StyleBlendNet(style)

    def forward(self, neutral: Tensor, hints: Tensor) -> Tensor:
        """Rows (B, 33, features), in the network's coordinates."""
        return self.codebook.decode(self.codebook.quantise(self.style(neutral, hints)))

    @torch.inference_mode()
    def predict(self, neutral: np.ndarray, transferred: np.ndarray | None = None) -> np.ndarray:
        """Offsets (32, V, 3) for a neutral (V, 3) and, if it corrects them, its own guess."""
        device = self.codebook.codes.device
        head = torch.as_tensor(neutral, dtype=torch.float32, device=device).reshape(1, -1)
        guess = head.new_zeros(1, len(AU_NAMES), head.shape[1])
        if self.transferred:
            guess = torch.as_tensor(np.asarray(transferred), device=device).reshape_as(guess)
        rows = self(*self.coordinates.inputs(head, guess))
        return (
            self.coordinates.offsets(head, guess, rows).reshape(len(AU_NAMES), -1, 3).cpu().numpy()
        )
