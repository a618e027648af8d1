"""The emotion of a performance, which may change while it runs."""

import math
from bisect import bisect
from dataclasses import dataclass

import numpy as np

from aublend.geometry import smoothstep
from talking_face.emotion import Curves


class _Keys:
    """Curves that cost as much to sample as the keys nearby, however many there are in all."""

    def __init__(self, curves: Curves) -> None:
        self.curves = curves
        self.times = {name: sorted(keys) for name, keys in curves.keys.items()}

    def sample(self, times: np.ndarray) -> np.ndarray:
        near = {}
        for name, at in self.times.items():
            # The spline between two keys depends on one more to each side.
            span = at[max(bisect(at, times[0]) - 2, 0) : bisect(at, times[-1]) + 2]
            near[name] = {time: self.curves.keys[name][time] for time in span}
        return Curves(self.curves.recipes, near).sample(times)


@dataclass
class _Change:
    keys: _Keys
    start: float = 0.0
    fade: float = 0.0
    origin: np.ndarray | None = None
    """(1, len(UNITS)): the expression that it fades from."""

    def sample(self, times: np.ndarray) -> np.ndarray:
        elapsed = times - self.start
        target = self.keys.sample(elapsed)
        if self.origin is None or elapsed[0] >= self.fade:
            return target
        share = smoothstep(0, self.fade, elapsed).astype(np.float32)[:, None]
        return self.origin + (target - self.origin) * share


class Mood:
    def __init__(self, curves: Curves) -> None:
        self._changes = [_Change(_Keys(curves))]

    def change(self, curves: Curves, start: float, fade: float, fps: float) -> None:
        """From `start` on, fade to new curves, whose times count from there."""
        last = self._changes[-1]
        origin = last.sample(np.array([start])) if fade else None
        if math.ceil(last.start * fps) >= math.ceil(start * fps):
            self._changes.pop()  # no frame would show it
        self._changes.append(_Change(_Keys(curves), start, fade, origin))

    def again(self) -> "Mood":
        """The latest curves, from their beginning."""
        return Mood(self._changes[-1].keys.curves)

    def sample(self, times: np.ndarray) -> np.ndarray:
        """Action-unit weights (T, len(UNITS)). Times rise, and do so from call to call."""
        changes = self._changes
        cuts = np.searchsorted(times, [change.start for change in changes[1:]])
        parts = zip(changes, np.split(times, cuts), strict=True)
        self._changes = changes[int((cuts < len(times)).sum()) :]
        return np.concatenate([change.sample(part) for change, part in parts if len(part)])
