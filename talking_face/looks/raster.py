"""Which triangle each pixel shows, in NumPy, so that fitting and training need no OpenGL."""

from typing import NamedTuple

import numpy as np


class Fragments(NamedTuple):
    """One row for each pixel that is covered."""

    pixels: np.ndarray
    """(N,) row-major indices, ascending."""
    triangles: np.ndarray
    """(N,)"""
    weights: np.ndarray
    """(N, 3) of the triangle's corners."""

    def mix(self, corners: np.ndarray) -> np.ndarray:
        """Values at each triangle's corners (F, 3, C), at the pixels (N, C)."""
        return np.einsum("ni,nic->nc", self.weights, corners.astype(np.float32)[self.triangles])

    def picture(self, values: np.ndarray, shape: tuple[int, int], empty: float = 0) -> np.ndarray:
        """Values (N, ...) as an image of (rows, columns)."""
        image = np.full((shape[0] * shape[1], *values.shape[1:]), empty, values.dtype)
        image[self.pixels] = values
        return image.reshape(*shape, *values.shape[1:])


def rasterise(corners: np.ndarray, shape: tuple[int, int], cull: bool = True) -> Fragments:
    """corners: (F, 3, 3) as column, row and nearness. A pixel's middle is at a half.

    cull: whether to drop triangles that run clockwise to the viewer.
    """
    x, y, z = np.ascontiguousarray(corners.T, np.float32)
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    left, right, top, bottom = (
        np.ceil(edge - 0.5).clip(0, limit).astype(np.int32)
        for axis, limit in ((x, shape[1]), (y, shape[0]))
        for edge in (axis.min(axis=0), axis.max(axis=0))
    )
    drawn = (-area if cull else np.abs(area)) > 1e-9
    counts = (right - left) * (bottom - top) * drawn
    triangle = np.arange(len(area)).repeat(counts)
    within = np.arange(len(triangle)) - (counts.cumsum() - counts).repeat(counts)
    row, column = np.divmod(within.astype(np.int32), (right - left).repeat(counts))
    row, column = row + top.repeat(counts), column + left.repeat(counts)
    dx = column.astype(np.float32) - (x[0] - 0.5).repeat(counts)
    dy = row.astype(np.float32) - (y[0] - 0.5).repeat(counts)
    slopes = np.stack([y[2] - y[0], x[0] - x[2], y[0] - y[1], x[1] - x[0]])
    slopes = (slopes / np.where(drawn, area, 1)).repeat(counts, axis=1)
    second, third = slopes[0] * dx + slopes[1] * dy, slopes[2] * dx + slopes[3] * dy
    inside = np.flatnonzero((second > -1e-5) & (third > -1e-5) & (second + third < 1 + 1e-5))
    triangle, second, third = triangle[inside], second[inside], third[inside]
    pixel = row[inside].astype(np.intp) * shape[1] + column[inside]
    depth = z[0][triangle] + second * (z[1] - z[0])[triangle] + third * (z[2] - z[0])[triangle]

    nearest = np.full(shape[0] * shape[1], -np.inf, np.float32)
    np.maximum.at(nearest, pixel, depth)
    winners = np.flatnonzero(depth == nearest[pixel])
    owner = np.full(len(nearest), -1)
    owner[pixel[winners]] = winners
    pixels = np.flatnonzero(owner >= 0)
    won = owner[pixels]
    weights = np.stack([1 - second[won] - third[won], second[won], third[won]], axis=1)
    return Fragments(pixels, triangle[won], weights)


def to_pixels(points: np.ndarray, reach: float, size: int) -> np.ndarray:
    """Points (..., 3) seen from +Z, in a square picture that spans `reach` each way from 0."""
    scale = size / 2 / reach
    return points * [scale, -scale, 1] + [size / 2, size / 2, 0]


def depth_picture(points: np.ndarray, triangles: np.ndarray, reach: float, size: int) -> np.ndarray:
    """(size, size): the z of the nearest surface, and -1 where there is none."""
    corners = to_pixels(points, reach, size)[triangles]
    seen = rasterise(corners, (size, size))
    return seen.picture(seen.mix(corners[..., 2:])[:, 0], (size, size), -1)


def unhidden(
    points: np.ndarray, triangles: np.ndarray, normals: np.ndarray, reach: float, size: int
) -> np.ndarray:
    """(V,): whether each vertex is in view from +Z."""
    depth = depth_picture(points, triangles, reach, size)
    lifted = to_pixels(points + normals * 2 * reach / size, reach, size)
    column, row = lifted[:, :2].T.astype(int).clip(0, size - 1)
    return lifted[:, 2] + 2 * reach / size > depth[row, column]
