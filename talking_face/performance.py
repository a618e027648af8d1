"""A model's motion and the emotion curves, put together on one character."""

import math
from typing import TYPE_CHECKING

import numpy as np

from aublend import Rig
from talking_face.animation import Animation
from talking_face.audio import Recording
from talking_face.emotion import Curves
from talking_face.errors import ModelError
from talking_face.life import Life, enliven
from talking_face.mix import closure, lipsafe
from talking_face.motion import MeshMotion, Motion

if TYPE_CHECKING:
    import torch

    from talking_face.meshes.template import Template


class Performer:
    """Turns either kind of motion into what a character needs, once for any number of emotions."""

    def __init__(
        self,
        motion: Motion | MeshMotion,
        template: "Template | None",
        rig: Rig,
        recording: Recording,
        samples: np.ndarray,
        fps: float,
        seed: int,
        device: "torch.device",
    ) -> None:
        self.rig, self.recording, self.samples = rig, recording, samples
        self.fps, self.seed, self.device = fps, seed, device
        self.count = max(math.ceil(round(recording.duration * fps, 6)), 1)
        self.detail, self.fit = None, None
        if isinstance(motion, MeshMotion):
            from talking_face.meshes.detail import Detail
            from talking_face.meshes.fitting import ShapeFitter
            from talking_face.meshes.template import same_topology

            if template is None or len(template[0]) != motion.offsets.shape[1]:
                raise ModelError(
                    "A model that returns a MeshMotion must set `vertices` to their number."
                )
            direct = same_topology(rig, template)
            fitter = ShapeFitter(rig, template[0]) if direct else ShapeFitter.for_mesh(*template)
            self.fit = fitter.fit(motion.offsets, motion.fps)
            if direct:
                self.detail = Detail.of(
                    motion, fitter, self.fit.motion.frames(self.count, fps), fps
                )
            motion = self.fit.motion
        self.motion = motion

    def perform(self, curves: Curves, mix: str, life: Life) -> Animation:
        times = np.arange(self.count) / self.fps
        speech, expression = self.motion.frames(self.count, self.fps), curves.sample(times)
        # A model that moves the character's own vertices shuts its lips itself.
        seal = closure(speech, self.fps) * (self.detail is None)
        if mix == "lipsafe":
            speech, expression = lipsafe(speech, expression, self.fps)
        expression, head = enliven(life, self.seed, times, self.samples, self.motion, expression)
        error = 0.0 if self.fit is None else self.fit.error
        return Animation(
            self.rig,
            self.fps,
            speech,
            seal,
            expression,
            head,
            self.recording,
            self.device,
            self.detail,
            error,
        )
