"""What a graphics card needs of a rig: normals that blend as its shapes do, and a UV per vertex."""

from dataclasses import dataclass

import numpy as np

from aublend.geometry import first_twins, vertex_normals
from aublend.rig import Rig

TYPICAL_WEIGHT = 0.6
"""A normal does not turn in proportion to a shape's weight; it is made right at this one."""
LEAST_TURN = 0.002


@dataclass(frozen=True)
class Shading:
    twin: np.ndarray
    """(V,): vertices that were split along a seam are lit as one, or the seam would show."""
    normals: np.ndarray
    """(V, 3) at rest, of unit length."""
    changes: np.ndarray
    """(K, V, 3): what each shape adds to them."""

    @classmethod
    def of(cls, rig: Rig) -> "Shading":
        points = rig.resting
        twin = first_twins(np.hstack([points, rig.offsets.sum(axis=0)]))
        triangles = twin[rig.triangles]
        resting = vertex_normals(points, triangles)
        changes = np.zeros(rig.offsets.shape, np.float32)
        for change, moves in zip(changes, rig.offsets, strict=True):
            touched = np.zeros(len(points), bool)
            touched[triangles[moves.any(axis=1)[triangles].any(axis=1)]] = True
            around = triangles[touched[triangles].any(axis=1)]
            turned = vertex_normals(points + TYPICAL_WEIGHT * moves, around) - resting
            seen = touched & (np.abs(turned).max(axis=1) > LEAST_TURN)
            change[:] = (turned * seen[:, None] / TYPICAL_WEIGHT)[twin]
        normals = resting[twin]
        if rig.normals is not None:
            normals = np.where(rig.normals.any(axis=1, keepdims=True), rig.normals, normals)
        normals[np.linalg.norm(normals, axis=1) < 0.5] = (0, 0, 1)
        return cls(twin, normals.astype(np.float32), changes)


def split_seams(rig: Rig, faces: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Some triangles as a mesh: each vertex's index (N,) in the rig, UVs (N, 2), and (F, 3)."""
    triangles = rig.triangles[faces]
    uv = np.zeros((triangles.size, 2)) if rig.uv is None else rig.uv[faces].reshape(-1, 2)
    corners = triangles.ravel()
    order = np.lexsort((*uv.T, corners))
    new = np.ones(len(order), bool)
    new[1:] = (np.diff(corners[order]) != 0) | np.diff(uv[order], axis=0).any(axis=1)
    indices = np.empty(len(order), np.int64)
    indices[order] = np.cumsum(new) - 1
    return corners[order[new]], uv[order[new]], indices.reshape(-1, 3)
