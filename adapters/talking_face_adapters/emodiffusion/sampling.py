"""A region's face for audio of any length: windows that overlap by half, and share latents."""

from typing import Any

import torch
from torch import Tensor

from talking_face_adapters.emodiffusion.design import Design
from talking_face_adapters.emodiffusion.network import Generator

TRAINING_STEPS = 1000


def scheduler(design: Design) -> Any:
    from diffusers import DDIMScheduler

    return DDIMScheduler(
        TRAINING_STEPS,
        beta_start=8.5e-4,
        beta_end=0.012,
        beta_schedule="scaled_linear",
        clip_sample=False,
        prediction_type=design.prediction,
        timestep_spacing="trailing",
    )


def windows_of(rows: Tensor, size: int) -> Tensor:
    """(N, C) to (W, size, C). Windows of one row cannot overlap."""
    return rows.unfold(0, size, max(size // 2, 1)).mT


def joined(windows: Tensor) -> Tensor:
    """The inverse of `windows_of`. Where two differ, each counts for more near its middle."""
    half = windows.shape[1] // 2
    if half == 0:
        return windows[:, 0]
    share = ((torch.arange(half).to(windows) + 0.5) / half * torch.pi / 2).sin()[:, None] ** 2
    faded = windows[:-1, half:].lerp(windows[1:, :half], share)
    return torch.cat([windows[0, :half], faded.flatten(0, 1), windows[-1, half:]])


def sample(
    generator: Generator,
    design: Design,
    features: Tensor,
    steps: int,
    spread: float,
    random: torch.Generator,
) -> Tensor:
    """Features (T, width) that fill whole windows, to weights (T, columns).

    spread: the size of the starting noise; below 1, takes keep nearer to the likeliest one.
    """
    denoiser, ddim = generator.denoiser, scheduler(design)
    audio, (tokens, latent) = denoiser.listen(windows_of(features, design.frames)), denoiser.shape
    rows = tokens + (len(audio) - 1) * max(tokens // 2, 1)
    # Drawn on the CPU, so that a seed gives the same take on every device.
    latents = spread * torch.randn(rows, latent, generator=random).to(audio)
    ddim.set_timesteps(min(steps, TRAINING_STEPS))
    for time in ddim.timesteps.tolist():
        given = denoiser(windows_of(latents, tokens), audio.new_full([len(audio)], time), audio)
        latents = ddim.step(joined(given), time, latents).prev_sample
    return joined(generator.face(windows_of(latents, tokens)))
