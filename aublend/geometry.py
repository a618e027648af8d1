"""Small facts about triangle meshes and point sets."""

import numpy as np


def smoothstep(low: float | np.ndarray, high: float | np.ndarray, x: np.ndarray) -> np.ndarray:
    """0 at `low`, 1 at `high`, eased between and held beyond. `high` may be the smaller."""
    t = np.clip((x - low) / (high - low), 0, 1)
    return t * t * (3 - 2 * t)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


def to_srgb(linear: np.ndarray) -> np.ndarray:
    linear = np.clip(linear, 0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear).round(
        6
    )


def to_linear(srgb: np.ndarray) -> np.ndarray:
    srgb = np.clip(srgb, 0, 1)
    return np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92).clip(0, 1)


def vertex_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Area-weighted unit normals (V, 3)."""
    a, b, c = vertices[triangles.T]
    areas = np.cross(b - a, c - a).T
    corners = triangles.T.ravel()
    sums = [np.bincount(corners, np.tile(axis, 3), len(vertices)) for axis in areas]
    return unit(np.stack(sums, axis=1))


def first_twins(rows: np.ndarray) -> np.ndarray:
    """(N,): for each row of (N, C), the index of the first row that equals it."""
    _, first, inverse = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def triangulate(quads: np.ndarray) -> np.ndarray:
    """(Q, 4, ...) corners to (2Q, 3, ...)."""
    return quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, *quads.shape[2:])


def grid_triangles(rows: int, columns: int, closed: bool = False) -> np.ndarray:
    """Triangles over a row-major grid; `closed` joins the last column to the first."""
    index = np.arange(rows * columns).reshape(rows, columns)
    if closed:
        index = np.hstack([index, index[:, :1]])
    corners = [index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]]
    return triangulate(np.stack(corners, axis=-1).reshape(-1, 4))


def fit_similarity(
    source: np.ndarray, target: np.ndarray, weights: np.ndarray | None = None
) -> tuple[float, np.ndarray, np.ndarray]:
    """Scale, rotation (3, 3) and shift (3,) with `scale * source @ rotation.T + shift ≈ target`."""
    share = np.ones(len(source)) if weights is None else weights
    share = share / share.sum()
    a, b = source - share @ source, target - share @ target
    left, strengths, right = np.linalg.svd((b * share[:, None]).T @ a)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    rotation = left * signs @ right
    scale = float(strengths @ signs / (share @ np.square(a).sum(axis=1)))
    return scale, rotation, share @ target - scale * rotation @ (share @ source)


def carry_affinely(points: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Move points (P, 3) by the affine map that best takes source (N, 3) to target (N, 3)."""
    centre = source.mean(axis=0)
    linear = np.linalg.lstsq(source - centre, target - target.mean(axis=0), rcond=None)[0]
    return (points - centre) @ linear + target.mean(axis=0)


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Centre (3,) and radius."""
    mean = points.mean(axis=0, dtype=float)
    local = points - mean
    design = np.column_stack([2 * local, np.ones(len(local))])
    solution = np.linalg.lstsq(design, np.square(local).sum(axis=1), rcond=None)[0]
    return mean + solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))
