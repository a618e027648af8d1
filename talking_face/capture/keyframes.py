"""A few poses as keyframes, with straight in-betweens."""

from typing import TYPE_CHECKING

import numpy as np

from aublend import Rig
from talking_face.audio import Recording
from talking_face.curvefiles import Track
from talking_face.curvefiles.track import resample
from talking_face.mix import Closure
from talking_face.replay import Replay

if TYPE_CHECKING:
    from talking_face.retarget.mapping import ControllerMap


class Keyframed(Replay):
    def __init__(
        self, rig: Rig, fps: float, seen: Track, key_times: np.ndarray, sound: Recording | None
    ) -> None:
        """Each key lies on the frame nearest to its time, and the last frame is a key."""
        self.keys = np.unique(np.round(np.append(key_times, seen.times[-1]) * fps).astype(int))
        """The numbers of the keyframes."""
        poses = (
            resample(p, seen.times, self.keys / fps) for p in (seen.shapes, seen.units, seen.head)
        )
        shapes, units, head = map(self._between, poses)
        super().__init__(rig, fps, shapes, Closure(fps)(shapes), units, head, sound)

    def _control(self, mapping: "ControllerMap") -> np.ndarray:
        """The paper's first route: each key is mapped alone, and the controllers go straight."""
        return self._between(mapping.poses(self.arkit_weights[self.keys]))

    def _between(self, poses: np.ndarray) -> np.ndarray:
        return resample(poses, self.keys, np.arange(self.keys[-1] + 1))
