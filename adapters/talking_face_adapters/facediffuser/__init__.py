"""FaceDiffuser: Speech-Driven 3D Facial Animation Synthesis Using Diffusion (MIG 2023)."""

from collections import deque
from pathlib import Path

import torch
from torch import Tensor

from talking_face import MeshMotion
from talking_face_adapters.blocks import diffusion
from talking_face_adapters.blocks.checkpoint import choose, opened
from talking_face_adapters.facediffuser.network import Denoiser, hear


class FaceDiffuser:
    """Diffusion on FLAME, BIWI or Multiface vertices; each seed is another take."""

    licence = "CC BY-NC 4.0 (the authors' code and checkpoints)"
    needs = ("checkpoint", "template")
    trainer = "talking_face_adapters.facediffuser.training:train"
    max_seconds = 20

    def __init__(
        self,
        *,
        checkpoint: Path | None,
        device: torch.device,
        style: str | None = None,
        steps: int | None = None,
    ) -> None:
        with opened(checkpoint, "FaceDiffuser") as file:
            numbers, width = file.state["final_layer.weight"].shape
            trained_steps = file.state["time_mlp.0.weight"].shape[1]
            self.styles = file.styles(file.state["obj_vector.weight"].shape[1])
            self.encoder = file.encoder("audio_encoder.", 1e-5).to(device)
            self.network = Denoiser(
                numbers, width, 2 * self.encoder.width, len(self.styles), trained_steps
            )
            file.fill(self.network)
            self.template, self.fps = file.template(), file.fps(numbers)
            self.steps = steps or file.notes.get("steps", trained_steps)
        self.network.to(device)
        self.vertices, self.style = numbers // 3, choose("style", style, self.styles)

    def denoiser(self, samples: Tensor) -> tuple[diffusion.Denoiser, Tensor]:
        """For this audio, the network as a function, and the template as a state (1, T, 3V)."""
        assert self.template is not None
        audio = self.network.cond_projection(hear(self.encoder, samples, self.fps))
        still = self.template[0].to(audio).reshape(1, 1, -1).expand(1, audio.shape[1], -1)
        style = torch.tensor([self.style], device=samples.device)
        return (
            lambda x, time: self.network(x, style.new_tensor([time]), audio, style) + still,
            still,
        )

    @torch.inference_mode()
    def predict(self, samples: Tensor, *, seed: int) -> MeshMotion:
        denoise, still = self.denoiser(samples)
        noise, schedule = (
            diffusion.seeded_noise(still.shape, seed, samples.device),
            self.network.schedule,
        )
        positions = deque(
            schedule.ancestral(denoise, noise(), schedule.times(self.steps), noise), 1
        ).pop()
        return MeshMotion((positions - still)[0].unflatten(1, (-1, 3)), self.fps)
