"""Deformation transfer (Sumner and Popović, 2004) between heads of one topology."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from aublend.geometry import fit_similarity
from aublend.rig import Rig

REACH = 0.04
"""Metres. Over longer distances the source's own offsets hold the result in place."""


def triangle_frames(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(F, 3, 3): two edges and a normal of like length, as rows."""
    a, b, c = vertices[triangles.T].astype(float)
    normal = np.cross(b - a, c - a)
    length = np.sqrt(np.linalg.norm(normal, axis=1, keepdims=True))
    return np.stack([b - a, c - a, normal / (length + 1e-12)], axis=1)


def gradient_operator(
    vertices: np.ndarray, triangles: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix (3F, V) from values at vertices to their gradients, and areas (F,)."""
    frames = triangle_frames(vertices, triangles)
    along_edges = np.linalg.inv(frames)[..., :2]
    values = np.concatenate([-along_edges.sum(axis=2, keepdims=True), along_edges], axis=2)
    rows = np.arange(3 * len(triangles)).repeat(3)
    entries = (values.ravel(), (rows, triangles.repeat(3, axis=0).ravel()))
    matrix = sparse.csr_array(entries, shape=(3 * len(triangles), len(vertices)))
    return matrix, np.square(frames[:, 2]).sum(axis=1) / 2


def face_scale(source: Rig, neutral: np.ndarray) -> float:
    face = source.regions["face"]
    return fit_similarity(source.neutral[face], neutral[face])[0]


class Transfer:
    """Gives other heads the source's shapes: each triangle turns and stretches as it did there."""

    def __init__(self, source: Rig) -> None:
        self.source = source
        rest = triangle_frames(source.neutral, source.triangles)
        inverse = np.linalg.inv(rest)
        strains = [
            inverse @ (triangle_frames(source.neutral + offsets, source.triangles) - rest)
            for offsets in source.offsets
        ]
        self.strains = np.concatenate(strains, axis=2)

    def __call__(self, neutral: np.ndarray) -> np.ndarray:
        """Offsets (K, V, 3) for a neutral (V, 3) that faces the way the source does."""
        source, count = self.source, len(neutral)
        gradient, areas = gradient_operator(neutral, source.triangles)
        weighted = gradient.T @ sparse.diags_array(areas.repeat(3))
        mass = np.bincount(source.triangles.ravel(), areas.repeat(3) / 3, count) / REACH**2
        anchor = face_scale(source, neutral) * source.offsets.transpose(1, 0, 2).reshape(count, -1)
        system = splu((weighted @ gradient + sparse.diags_array(mass)).tocsc())
        pull = weighted @ self.strains.reshape(3 * len(areas), -1) + mass[:, None] * anchor
        offsets = system.solve(pull).reshape(count, -1, 3).transpose(1, 0, 2)
        # The solve leaks a little into skin that the source leaves still.
        moves = np.linalg.norm(source.offsets, axis=2, keepdims=True)
        return (offsets * np.minimum(moves / 3e-4, 1)).astype(np.float32)
