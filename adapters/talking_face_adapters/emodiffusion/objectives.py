"""The losses of EmoDiffusion's three kinds of stage. Each takes all 52 ARKit weights."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from aublend import arkit
from talking_face_adapters.emodiffusion.design import ADAPTER_WEIGHT, UPPER, Design, Region
from talking_face_adapters.emodiffusion.network import (
    FACE_SCALE,
    Decoder,
    EmotionAdapter,
    Encoder,
    Generator,
)
from talking_face_adapters.emodiffusion.sampling import TRAINING_STEPS, scheduler

KL_WEIGHT = 1e-4
GAP_SCALE = 10.0
"""Millimetres of error in the lip gap that cost as much as FACE_SCALE in every shape."""


class Reconstruction(nn.Module):
    gap: Tensor

    def __init__(self, encoder: Encoder, decoder: Decoder, region: Region) -> None:
        super().__init__()
        self.encoder, self.decoder, self.columns = encoder, decoder, list(region.columns)
        self.register_buffer("gap", torch.from_numpy(arkit.LIP_GAP[self.columns] / GAP_SCALE))

    def forward(self, weights: Tensor, emotion: Tensor) -> dict[str, Tensor]:
        face = weights[..., self.columns]
        mean, log_variance = self.encoder(face)
        noise = (log_variance / 2).exp() * torch.randn_like(mean) * self.training
        error = self.decoder(mean + noise) - face
        divergence = (mean.square() + log_variance.exp() - 1 - log_variance).mean() / 2
        # The jaw is one shape of many, and yet it is most of what a viewer reads as speech.
        mse = (error / FACE_SCALE).square().mean() + (error @ self.gap).square().mean()
        return {"face": mse, "kl": KL_WEIGHT * divergence}


class Recognition(nn.Module):
    def __init__(self, adapter: EmotionAdapter) -> None:
        super().__init__()
        self.adapter = adapter

    def forward(self, weights: Tensor, emotion: Tensor) -> dict[str, Tensor]:
        upper = weights[..., UPPER]
        if self.training:  # or else it could tell a generated face by its small faults
            upper = upper + 0.03 * (torch.randn_like(upper) + torch.randn_like(upper[:, :1]))
        loss = functional.cross_entropy(self.adapter(upper), emotion, label_smoothing=0.02)
        return {"emotion": loss}


class Denoising(nn.Module):
    signal: Tensor

    def __init__(
        self,
        design: Design,
        region: Region,
        generator: Generator,
        encoder: Encoder,
        adapter: EmotionAdapter | None,
    ) -> None:
        super().__init__()
        self.generator, self.encoder, self.adapter = generator, encoder, adapter
        for frozen in filter(None, (encoder, generator.decoder, adapter)):
            frozen.requires_grad_(False)
        self.columns, self.schedule = list(region.columns), scheduler(design)
        self.predicts_noise = design.prediction == "epsilon"
        self.register_buffer("signal", self.schedule.alphas_cumprod.clone())

    def forward(self, features: Tensor, weights: Tensor, emotion: Tensor) -> dict[str, Tensor]:
        denoiser = self.generator.denoiser
        mean = self.encoder(weights[..., self.columns])[0]
        clean = (mean - denoiser.latent_mean) / denoiser.latent_scale
        # Validation draws the same noise each time, so that epochs compare.
        random = None if self.training else torch.Generator().manual_seed(0)
        noise = torch.randn(clean.shape, generator=random).to(clean)
        time = torch.randint(TRAINING_STEPS, (len(clean),), generator=random).to(clean.device)
        noisy = self.schedule.add_noise(clean, noise, time)
        given = denoiser(noisy, time, denoiser.listen(features.float()))
        wanted = noise if self.predicts_noise else self.schedule.get_velocity(clean, noise, time)
        losses = {"latent": functional.mse_loss(given, wanted)}
        if self.adapter is not None:
            signal = self.signal[time, None, None]
            kept, lost = signal.sqrt(), (1 - signal).sqrt()
            found = (
                (noisy - lost * given) / kept
                if self.predicts_noise
                else kept * noisy - lost * given
            )
            verdict = self.adapter(self.generator.face(found)[..., : len(UPPER)])
            losses["emotion"] = ADAPTER_WEIGHT * functional.cross_entropy(verdict, emotion)
        return losses
