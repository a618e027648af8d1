"""Finding a frame's outlines, which are the only edges that show steps.

Drawing a one-pixel fade along each costs a fraction of multisampling every pixel.
"""

import numpy as np


class Outline:
    def __init__(self, triangles: np.ndarray, welded: np.ndarray, two_sided: np.ndarray) -> None:
        """triangles: (F, 3). welded: (V,) one index for each place. two_sided: a mask (F,)."""
        self.corners = np.ascontiguousarray(triangles.T)
        self.edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
        start, end = welded[self.edges].T.astype(np.int64)
        keys, opposite = (a * (welded.max() + 1) + b for a, b in ((start, end), (end, start)))
        order = np.argsort(keys)
        found = order[np.searchsorted(keys[order], opposite).clip(max=len(keys) - 1)]
        is_rim = keys[found] != opposite
        self.across = np.where(is_rim, len(triangles), found // 3)
        """(3F,): the triangle on the other side of each edge; F where there is none."""
        self.always = is_rim & two_sided.repeat(3)
        self.edges = self.edges.astype(np.int32)
        self._facing = np.zeros(len(triangles) + 1, bool)

    def switch_off(self) -> None:
        """Each pixel then shows one surface alone, as a measurement may need."""
        self.across = np.arange(len(self.edges)) // 3
        self.always[:] = False

    def find(self, screen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For vertices (V,) as x + iy, the outline's edges (E, 2) and their triangles (E,).

        Each edge has its triangle on the same hand, so that the fade can go to the other.
        """
        a, b, c = screen.take(self.corners)
        self._facing[:-1] = ((b - a).conj() * (c - a)).imag < 0
        facing = self._facing[:-1].repeat(3)
        found = np.flatnonzero(facing & ~self._facing.take(self.across) | self.always)
        edges = self.edges[found]
        return np.where(facing[found, None], edges, edges[:, ::-1]), found // 3
