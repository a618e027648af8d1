"""The morph-target weights of a glTF animation."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from aublend import RigError, meshfile
from aublend.gltf.document import Document, Json, extension
from aublend.gltf.scene import Scene
from talking_face import defaults
from talking_face.audio.recording import MAX_HOURS
from talking_face.avatars.bones import HEAD
from talking_face.curvefiles.columns import split_weights
from talking_face.curvefiles.timing import SLOWEST_FRAMES, timed
from talking_face.curvefiles.track import Reading, Track, resample
from talking_face.errors import CurveError

OURS = "talking-face"


def read_gltf(path: Path, reading: Reading) -> Track:
    try:
        with meshfile.reading(path):
            return _read_scene(Scene(path), path, reading)
    except RigError as error:
        raise CurveError(str(error)) from None


class Channel(NamedTuple):
    node: int
    times: np.ndarray
    """(N,)"""
    values: np.ndarray
    """(N, width)"""
    interpolation: str
    tangents: np.ndarray
    """(N, 2, width): a spline's slopes into and out of each key."""

    def at(self, times: np.ndarray) -> np.ndarray:
        """(T, width), as glTF interpolates."""
        if self.interpolation not in ("STEP", "CUBICSPLINE") or len(self.times) < 2:
            return resample(self.values, self.times, times)
        key = (np.searchsorted(self.times, times + 1e-6) - 1).clip(0)
        if self.interpolation == "STEP":
            return self.values[key]
        key = key.clip(max=len(self.times) - 2)
        span = (self.times[key + 1] - self.times[key]).clip(1e-9)[:, None]
        x = ((times - self.times[key])[:, None] / span).clip(0, 1)
        leaving, arriving = self.tangents[key, 1], self.tangents[key + 1, 0]
        rise = (self.values[key + 1] - self.values[key]) * x * x * (3 - 2 * x)
        return self.values[key] + rise + span * x * (1 - x) * (leaving * (1 - x) - arriving * x)


def _channels(document: Document, animation: Json, kind: str) -> list[Channel]:
    found = []
    for channel in animation["channels"]:
        if channel["target"]["path"] == kind:
            sampler = animation["samplers"][channel["sampler"]]
            times = document.array(sampler["input"])[:, 0].astype(float)
            # A spline's key lies between its two tangents.
            parts = 3 if (how := sampler.get("interpolation", "LINEAR")) == "CUBICSPLINE" else 1
            values = document.array(sampler["output"]).reshape(len(times), parts, -1)
            node, keys = channel["target"]["node"], values[:, parts // 2]
            found.append(Channel(node, times, keys, how, values[:, ::2]))
    return found


def morph_animations(scene: Scene) -> list[Json]:
    return [
        animation
        for animation in scene.document.all("animations")
        if any(channel["target"]["path"] == "weights" for channel in animation["channels"])
    ]


def morph_curves(
    scene: Scene, animation: Json, between: bool = False
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The times of all its keys (N,), and by name the targets (N,) that it moves.

    between: give frames instead, where the keys are far apart and not joined by straight lines.
    """
    channels = _channels(scene.document, animation, "weights")
    keyed = np.unique(np.concatenate([channel.times for channel in channels]))
    if between and any(channel.interpolation != "LINEAR" for channel in channels):
        count = round(min(keyed[-1], MAX_HOURS * 3600) * defaults.FPS) + 1
        if count > 1.5 * len(keyed):
            keyed = np.append(np.arange(count - 1) / defaults.FPS, keyed[-1])
    curves: dict[str, np.ndarray] = {}
    for channel in channels:
        for name, curve in zip(scene.target_names(channel.node), channel.at(keyed).T, strict=True):
            if curve.any() or not curves:
                curves[name] = curve
    return keyed, curves


def _read_scene(scene: Scene, path: Path, reading: Reading) -> Track:
    """Our latest animation, or else the first that moves morph targets."""
    if not (moving := morph_animations(scene)):
        raise CurveError(f"{path} has no animated morph targets. A character goes to --character.")
    ours = [animation for animation in moving if str(animation.get("name")).startswith(OURS)]
    keyed, curves = morph_curves(scene, ours[-1] if ours else moving[0], between=True)
    parts = split_weights(list(curves), np.column_stack(list(curves.values())), path)
    seconds, fps = timed(keyed, reading.source_fps)
    if not ours and not reading.source_fps and fps < SLOWEST_FRAMES:
        fps = defaults.FPS
    head = _head(scene, ours[-1], keyed) if ours else None
    return Track.of(path, seconds, fps, head=head, **parts)


def _head(scene: Scene, animation: Json, keyed: np.ndarray) -> np.ndarray | None:
    for node, times, values, *_ in _channels(scene.document, animation, "rotation"):
        item = scene.tree.nodes[node]
        if HEAD.search(str(item.get("name"))):
            resting = Rotation.from_quat(item.get("rotation", [0, 0, 0, 1]))
            left, _, right = np.linalg.svd(scene.tree.parent_matrix(node)[:3, :3])
            axes = left @ right * np.linalg.det(left @ right)
            turns = (Rotation.from_quat(values) * resting.inv()).as_rotvec() @ axes.T
            if extension(scene.document.json, "VRM"):  # the older VRM faces -Z
                turns *= [-1, 1, -1]
            return resample(Rotation.from_rotvec(turns).as_euler("YXZ"), times, keyed)
    return None
