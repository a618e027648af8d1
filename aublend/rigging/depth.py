"""Depth maps of a mesh, seen along -Z. Plain NumPy, so that rigging needs no OpenGL."""

from dataclasses import dataclass

import numpy as np

BATCH = 2_000_000
"""Pixels tested at once, which bounds the memory."""


@dataclass(frozen=True)
class DepthMap:
    depth: np.ndarray
    """(rows, columns): z of the nearest surface, or -inf. Rows run upwards."""
    triangle: np.ndarray
    """Its index, or -1."""
    corner: np.ndarray
    """x and y of pixel (0, 0)."""
    step: float

    @property
    def x(self) -> np.ndarray:
        return self.corner[0] + self.step * np.arange(self.depth.shape[1])

    @property
    def y(self) -> np.ndarray:
        return self.corner[1] + self.step * np.arange(self.depth.shape[0])

    def pixels(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns under points (..., 2 or 3), held inside the map."""
        found = np.round((points[..., :2] - self.corner) / self.step).astype(int)
        return found[..., 1].clip(0, len(self.y) - 1), found[..., 0].clip(0, len(self.x) - 1)

    def filled(self) -> np.ndarray:
        """The depth, with each empty pixel taking that of the nearest surface."""
        from scipy.ndimage import distance_transform_edt

        return self.depth[tuple(distance_transform_edt(self.triangle < 0, return_indices=True)[1])]


def depth_map(
    vertices: np.ndarray, triangles: np.ndarray, low: np.ndarray, high: np.ndarray, step: float
) -> DepthMap:
    """low and high: opposite corners (x, y) of the view."""
    size = np.ceil((high[:2] - low[:2]) / step).astype(int) + 1
    flat = ((vertices[:, :2] - low[:2]) / step)[triangles]
    first = np.ceil(flat.min(axis=1)).clip(0, size).astype(int)
    spans = (np.floor(flat.max(axis=1)).clip(-1, size - 1).astype(int) + 1 - first).clip(0)
    (ax, ay), (bx, by) = (flat[:, 1] - flat[:, 0]).T, (flat[:, 2] - flat[:, 0]).T
    area = ax * by - ay * bx
    counts = spans.prod(axis=1) * (np.abs(area) > 1e-12)

    depth, owner = np.full(size.prod(), -np.inf), np.full(size.prod(), -1)
    cuts = np.searchsorted(counts.cumsum(), np.arange(BATCH, counts.sum(), BATCH))
    for group in np.split(np.arange(len(triangles)), cuts):
        face = group.repeat(counts[group])
        within = np.arange(len(face)) - (counts[group].cumsum() - counts[group]).repeat(
            counts[group]
        )
        row, column = np.divmod(within, spans[face, 0])
        row, column = row + first[face, 1], column + first[face, 0]
        x, y = column - flat[face, 0, 0], row - flat[face, 0, 1]
        u, v = (
            (x * by[face] - y * bx[face]) / area[face],
            (y * ax[face] - x * ay[face]) / area[face],
        )
        hit = (u >= -1e-6) & (v >= -1e-6) & (u + v <= 1 + 1e-6)
        face, u, v, pixel = face[hit], u[hit], v[hit], (row * size[0] + column)[hit]
        corners = vertices[triangles[face], 2].T
        z = corners[0] * (1 - u - v) + corners[1] * u + corners[2] * v
        np.maximum.at(depth, pixel, z)
        nearest = z >= depth[pixel]
        owner[pixel[nearest]] = face[nearest]
    return DepthMap(depth.reshape(size[::-1]), owner.reshape(size[::-1]), low[:2], step)
