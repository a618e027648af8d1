"""Keys, and the easing between them."""

from dataclasses import dataclass, field

import numpy as np

from talking_face.emotion.recipes import UNITS, Recipes, strength
from talking_face.errors import CurveError
from talking_face.textfiles import parse_seconds

MAX_SECONDS = 1e6


@dataclass
class Curves:
    recipes: Recipes = field(default_factory=Recipes)
    keys: dict[str, dict[float, float]] = field(default_factory=dict)
    """Value by time, for each emotion or action unit."""

    def add_key(self, name: str, time: object, value: object, where: str) -> None:
        """name: as `recipes.find` spells it. where: the place to blame in a message."""
        try:
            seconds = round(parse_seconds(time), 6)
        except ValueError:
            raise CurveError(
                f"{where}: {str(time)[:40]!r} is not a time. Use seconds (1.5) or 0:01.5."
            ) from None
        if not 0 <= seconds <= MAX_SECONDS:
            raise CurveError(
                f"{where}: the time {time} is outside 0 to {MAX_SECONDS:,.0f} seconds."
            )
        weight = strength(value, where)
        earlier = self.keys.setdefault(name, {}).setdefault(seconds, weight)
        if earlier != weight:
            raise CurveError(
                f"{where}: {name} is both {earlier:g} and {weight:g} at {seconds:g} s; keep one."
            )

    def sample(self, times: np.ndarray) -> np.ndarray:
        """Action-unit weights (T, len(UNITS)). Curves add up, and no unit goes past 1."""
        weights = np.zeros((len(times), len(UNITS)), np.float32)
        for name, keys in self.keys.items():
            weights += np.outer(_eased(keys, times), self.recipes.units(name))
        return weights.clip(0, 1)


def _eased(keys: dict[float, float], times: np.ndarray) -> np.ndarray:
    """A monotone spline: it never overshoots, and does not halt at a key on its way."""
    at, values = np.array(sorted(keys.items())).T
    if len(keys) == 1:
        return np.full(len(times), values[0])
    from scipy.interpolate import PchipInterpolator

    # A level key beyond each end makes the curve leave and arrive at rest.
    spline = PchipInterpolator([at[0] - 1, *at, at[-1] + 1], np.pad(values, 1, "edge"))
    return spline(times.clip(at[0], at[-1]))
