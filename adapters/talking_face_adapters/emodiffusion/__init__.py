"""EmoDiffusion: Enhancing Emotional 3D Facial Animation with Latent Diffusion Models (2025)."""

from talking_face_adapters.emodiffusion.model import EmoDiffusion

__all__ = ["EmoDiffusion"]
