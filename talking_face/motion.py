"""What a speech model returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aublend import ARKIT_NAMES
from aublend.arkit import REST_GAP, lip_gap
from talking_face.errors import ModelError, suggestion

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, eq=False)
class Motion:
    weights: np.ndarray
    """(T, K) from 0 to 1. Row i is the mouth at i / fps seconds."""
    names: Sequence[str]
    """K of the 52 ARKit names."""
    fps: float

    def __post_init__(self) -> None:
        shape = np.shape(self.weights)
        if len(shape) != 2 or shape[0] == 0 or shape[1] != len(self.names):
            raise ModelError(
                f"A Motion needs weights of shape (frames, {len(self.names)}), not {shape}."
            )
        if not np.isfinite(self.weights).all() or not self.fps > 0:
            raise ModelError("A Motion needs finite weights and a frame rate above 0.")
        for name in set(self.names) - set(ARKIT_NAMES):
            raise ModelError(f"{name!r} is not an ARKit shape.{suggestion(name, ARKIT_NAMES)}")

    def scaled(self, strength: float) -> "Motion":
        return Motion((np.asarray(self.weights) * strength).clip(0, 1), self.names, self.fps)

    def sample(self, times: np.ndarray) -> np.ndarray:
        """ARKit weights (T, 52) at times (T,) in seconds."""
        weights = np.zeros((len(times), len(ARKIT_NAMES)), np.float32)
        frames = np.arange(len(self.weights))
        for name, curve in zip(self.names, np.transpose(self.weights), strict=True):
            weights[:, ARKIT_NAMES.index(name)] = np.interp(times * self.fps, frames, curve)
        return weights

    def frames(self, count: int, fps: float) -> np.ndarray:
        """ARKit weights (count, 52) at another rate. No closure falls between two frames.

        A "b" can be shorter than a frame of video, and a viewer misses it at once. It is shown
        on the next frame, not the nearest, so that nothing more of the future is needed.
        """
        weights = self.sample(np.arange(count) / fps)
        own_times = np.arange(len(self.weights)) / self.fps
        own = self.sample(own_times)
        gap, shown_shut = lip_gap(own), lip_gap(weights) <= REST_GAP
        closures = np.flatnonzero(gap < REST_GAP - 0.01)
        following = np.ceil(own_times[closures] * fps - 1e-6).astype(int)
        for closure, frame in zip(closures, following, strict=True):
            if 0 < frame < count and not shown_shut[frame - 1 : frame + 1].any():
                weights[frame] = own[closure]
        return weights


@dataclass(frozen=True, eq=False)
class MeshMotion:
    offsets: "Tensor"
    """(T, V, 3) from the model's template, in its unit, on the model's device."""
    fps: float

    def __post_init__(self) -> None:
        shape = tuple(self.offsets.shape)
        if not hasattr(self.offsets, "is_meta") or len(shape) != 3 or not shape[0] or shape[2] != 3:
            raise ModelError(f"A MeshMotion needs a tensor (frames, vertices, 3), not {shape}.")
        if not self.fps > 0 or not (self.offsets.is_meta or self.offsets.sum().isfinite()):
            raise ModelError("A MeshMotion needs finite offsets and a frame rate above 0.")

    def scaled(self, strength: float) -> "MeshMotion":
        return MeshMotion(self.offsets * strength, self.fps)

    def sample(self, times: "np.ndarray | Tensor") -> "Tensor":
        """Offsets (T, V, 3) at times (T,) in seconds."""
        at = (np.asarray(times) * self.fps).clip(0, len(self.offsets) - 1)
        before, after = (
            self.offsets[side(at).astype(int).tolist()] for side in (np.floor, np.ceil)
        )
        return before.lerp(after, before.new_tensor(at % 1)[:, None, None])
