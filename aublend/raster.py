"""Which triangle each pixel shows, in NumPy, so that rigging and fitting need no OpenGL."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

BATCH = 2_000_000
"""Pixels tested at once, which bounds the memory."""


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
        values = corners.astype(self.weights.dtype)[self.triangles]
        return np.einsum("ni,nic->nc", self.weights, values)

    def picture(self, values: np.ndarray, shape: tuple[int, int], empty: float = 0) -> np.ndarray:
        """Values (N, ...) as an image of (rows, columns)."""
        image = np.full((shape[0] * shape[1], *values.shape[1:]), empty, values.dtype)
        image[self.pixels] = values
        return image.reshape(*shape, *values.shape[1:])


def rasterise(
    corners: np.ndarray, shape: tuple[int, int], cull: bool = True, dtype: type = np.float32
) -> Fragments:
    """corners: (F, 3, 3) as column, row and nearness. A pixel's middle is at a half.

    cull: whether to drop triangles that run clockwise to the viewer.
    """
    x, y, z = np.ascontiguousarray(corners.T, dtype)
    area = (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])
    left, right, top, bottom = (
        np.ceil(edge - 0.5).clip(0, limit).astype(np.int32)
        for axis, limit in ((x, shape[1]), (y, shape[0]))
        for edge in (axis.min(axis=0), axis.max(axis=0))
    )
    drawn = (-area if cull else np.abs(area)) > 1e-9
    sizes = (right - left) * (bottom - top) * drawn
    slopes = np.stack([y[2] - y[0], x[0] - x[2], y[0] - y[1], x[1] - x[0]])
    slopes /= np.where(drawn, area, 1)
    slack = 1e-5 if dtype is np.float32 else 1e-6  # or rounding opens cracks between neighbours

    def covered(run: slice) -> tuple[np.ndarray, ...]:
        """For each pixel inside one of these triangles: its index, the triangle and two weights."""
        counts = sizes[run]

        def each(values: np.ndarray) -> np.ndarray:
            return values[..., run].repeat(counts, axis=-1)

        triangle = np.arange(run.start, run.stop).repeat(counts)
        within = np.arange(len(triangle)) - (counts.cumsum() - counts).repeat(counts)
        row, column = np.divmod(within.astype(np.int32), each(right - left))
        row, column = row + each(top), column + each(left)
        dx, dy = column.astype(dtype) - each(x[0] - 0.5), row.astype(dtype) - each(y[0] - 0.5)
        slope = each(slopes)
        second, third = slope[0] * dx + slope[1] * dy, slope[2] * dx + slope[3] * dy
        inside = np.flatnonzero((second > -slack) & (third > -slack) & (second + third < 1 + slack))
        pixel = row[inside].astype(np.intp) * shape[1] + column[inside]
        return pixel, triangle[inside], second[inside], third[inside]

    nearest: np.ndarray = np.full(shape[0] * shape[1], -np.inf, dtype)
    owner, weights = np.full(len(nearest), -1), np.empty((2, len(nearest)), nearest.dtype)
    cuts = np.searchsorted(sizes.cumsum(), np.arange(BATCH, sizes.sum(), BATCH))
    for start, stop in pairwise([0, *np.unique(cuts), len(area)]):
        pixel, triangle, second, third = covered(slice(start, stop))
        depth = z[0][triangle] + second * (z[1] - z[0])[triangle] + third * (z[2] - z[0])[triangle]
        np.maximum.at(nearest, pixel, depth)
        won = np.flatnonzero(depth == nearest[pixel])
        pixel = pixel[won]
        owner[pixel], weights[0, pixel], weights[1, pixel] = triangle[won], second[won], third[won]
    pixels = np.flatnonzero(owner >= 0)
    second, third = weights[:, pixels]
    return Fragments(pixels, owner[pixels], np.stack([1 - second - third, second, third], axis=1))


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
