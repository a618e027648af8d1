"""FaceFormer: Speech-Driven 3D Facial Animation with Transformers (CVPR 2022)."""

from pathlib import Path

import torch

from talking_face import MeshMotion
from talking_face_adapters.blocks.checkpoint import choose, opened
from talking_face_adapters.faceformer.network import Decoder

DEMO_STYLES = {8: 5, 6: 3}
"""The style that the authors' demo uses, by the number of styles."""


class FaceFormer:
    """An autoregressive transformer that moves FLAME or BIWI vertices."""

    licence = "MIT (the authors' code); their checkpoints come from non-commercial data"
    needs = ("checkpoint", "template")
    trainer = "talking_face_adapters.faceformer.training:train"
    max_seconds = 20

    def __init__(
        self, *, checkpoint: Path | None, device: torch.device, style: str | None = None
    ) -> None:
        with opened(checkpoint, "FaceFormer") as file:
            numbers, width = file.state["vertice_map_r.weight"].shape
            self.styles = file.styles(file.state["obj_vector.weight"].shape[1])
            self.encoder = file.encoder("audio_encoder.", 1e-5).to(device)
            self.decoder = Decoder(
                numbers, width, self.encoder.width, len(self.styles), file.fps(numbers)
            )
            file.fill(self.decoder)
            self.template = file.template()
        self.decoder.to(device)
        self.vertices = numbers // 3
        self.style = choose("style", style, self.styles, DEMO_STYLES.get(len(self.styles), 0))

    @torch.inference_mode()
    def predict(self, samples: torch.Tensor, *, seed: int) -> MeshMotion:
        features = self.encoder(samples, self.decoder.fps)
        offsets = self.decoder(features, torch.tensor([self.style], device=samples.device))
        return MeshMotion(offsets[0].unflatten(1, (-1, 3)), self.decoder.fps)
