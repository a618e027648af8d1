"""EmoDiffusion's networks. A face here is a region's ARKit weights (B, frames, columns)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from talking_face_adapters.emodiffusion.design import UPPER, Design, Region
from talking_face_adapters.emodiffusion.transformer import SkipTransformer, sinusoids, spans

FACE_SCALE = 0.15
"""About how much a weight that moves at all varies."""
ADAPTER_LAYERS = 4


class Encoder(nn.Module):
    def __init__(self, design: Design, region: Region) -> None:
        super().__init__()
        self.tokens = region.tokens
        self.distribution_token = nn.Parameter(torch.zeros(design.width))
        self.embed = nn.Linear(len(region.columns), design.width)
        places = spans(design.frames, region.tokens, design.frames)
        self.transformer = SkipTransformer(design.width, design.layers, places)
        self.read_out = nn.Linear(design.width, 2 * design.latent(region))

    def forward(self, face: Tensor) -> tuple[Tensor, Tensor]:
        """The latents' mean and log variance, each (B, tokens, latent)."""
        asked = self.distribution_token.expand(len(face), self.tokens, -1)
        x = self.transformer(torch.cat([asked, self.embed(face / FACE_SCALE)], dim=1))
        mean, log_variance = self.read_out(x[:, : self.tokens]).chunk(2, dim=2)
        return mean, log_variance - 6  # so that it starts out nearly without noise


class Decoder(nn.Module):
    def __init__(self, design: Design, region: Region) -> None:
        super().__init__()
        self.frames = design.frames
        self.embed = nn.Linear(design.latent(region), design.width)
        queries, memory = (spans(design.frames, n) for n in (design.frames, region.tokens))
        self.transformer = SkipTransformer(design.width, design.layers, queries, memory)
        self.read_out = nn.Linear(design.width, len(region.columns))

    def forward(self, latents: Tensor) -> Tensor:
        memory = self.embed(latents)
        zeros = memory.new_zeros(len(memory), self.frames, memory.shape[2])
        return FACE_SCALE * self.read_out(self.transformer(zeros, memory))


class Denoiser(nn.Module):
    """The audio's tokens are concatenated to the latents. Those are of unit size here."""

    audio_mean: Tensor
    audio_scale: Tensor
    latent_mean: Tensor
    latent_scale: Tensor

    def __init__(self, design: Design, region: Region, features: int) -> None:
        super().__init__()
        width, latent = design.width, design.latent(region)
        self.shape = region.tokens, latent
        for name, size in (("audio", features), ("latent", latent)):
            self.register_buffer(f"{name}_mean", torch.zeros(size))
            self.register_buffer(f"{name}_scale", torch.ones(size))
        self.narrow, self.pair = nn.Linear(features, width), nn.Linear(2 * width, width)
        self.embed, self.aligned = nn.Linear(latent, width), nn.Linear(width, width)
        self.time = nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, width))
        places = spans(design.frames, region.tokens, design.frames // 2)
        self.transformer = SkipTransformer(width, design.layers, places)
        self.read_out = nn.Linear(width, latent)

    def listen(self, features: Tensor) -> Tensor:
        """(B, frames, features) to a token for each two frames."""
        kept = functional.dropout(torch.ones_like(features[:, :1]), 0.25, self.training)
        x = functional.gelu(self.narrow((features - self.audio_mean) * (kept / self.audio_scale)))
        return self.pair(x.unflatten(1, (-1, 2)).flatten(2))

    def forward(self, noisy: Tensor, time: Tensor, audio: Tensor) -> Tensor:
        """noisy: (B, tokens, latent). time: (B,), from 0 to 999. audio: from `listen`."""
        during = functional.adaptive_avg_pool1d(audio.mT, noisy.shape[1]).mT
        x = torch.cat([self.embed(noisy) + self.aligned(during), audio], dim=1)
        x = self.transformer(x + self.time(sinusoids(time / 20, x.shape[2]))[:, None])
        return self.read_out(x[:, : noisy.shape[1]])


class Generator(nn.Module):
    """All that a region needs once it is trained."""

    def __init__(self, design: Design, region: Region, features: int) -> None:
        super().__init__()
        self.denoiser, self.decoder = Denoiser(design, region, features), Decoder(design, region)

    def face(self, latents: Tensor) -> Tensor:
        return self.decoder(latents * self.denoiser.latent_scale + self.denoiser.latent_mean)


class EmotionAdapter(nn.Module):
    """Tells the emotion of an upper face. Its verdict on generated ones is a loss."""

    def __init__(self, design: Design, emotions: int) -> None:
        super().__init__()
        width = design.width // 2
        self.embed, self.read_out = nn.Linear(2 * len(UPPER), width), nn.Linear(width, emotions)
        places = spans(design.frames, design.frames // 2)
        self.transformer = SkipTransformer(width, ADAPTER_LAYERS, places)

    def forward(self, upper: Tensor) -> Tensor:
        pairs = upper.unflatten(1, (-1, 2)).flatten(2) / FACE_SCALE
        return self.read_out(self.transformer(self.embed(pairs)).mean(dim=1))
