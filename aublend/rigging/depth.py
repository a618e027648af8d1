"""Depth maps of a mesh, seen along -Z."""

from dataclasses import dataclass

import numpy as np

from aublend.raster import rasterise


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
    columns, rows = np.ceil((high[:2] - low[:2]) / step).astype(int) + 1
    shape = (rows, columns)
    corners = np.column_stack([(vertices[:, :2] - low[:2]) / step + 0.5, vertices[:, 2]])[triangles]
    seen = rasterise(corners, shape, cull=False, dtype=np.float64)
    depth = seen.picture(seen.mix(corners[..., 2:])[:, 0], shape, -np.inf)
    return DepthMap(depth, seen.picture(seen.triangles, shape, -1), low[:2], step)
