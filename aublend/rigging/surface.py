"""Working on a triangle mesh as a surface: its pieces, nearest points, and smooth fields."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from aublend.geometry import unit


def edge_graph(vertices: np.ndarray, triangles: np.ndarray) -> sparse.csr_array:
    """(V, V), symmetric, holding the length of each edge."""
    ends = np.stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
    graph = sparse.csr_array((np.ones(ends.shape[1]), ends), shape=(len(vertices),) * 2)
    edges = (graph + graph.T).tocoo()
    edges.data = np.linalg.norm(vertices[edges.row] - vertices[edges.col], axis=1) + 1e-7
    return edges.tocsr()


def pieces(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """(V,): which connected piece each vertex is in."""
    return csgraph.connected_components(edge_graph(vertices, triangles), directed=False)[1]


def laplacian(vertices: np.ndarray, triangles: np.ndarray) -> sparse.csr_array:
    """With positive weights, so that a smooth field never overshoots, however poor the mesh."""
    weights = edge_graph(vertices, triangles)
    weights.data = 1e-3 / (weights.data + 2e-4)
    return (sparse.diags_array(weights.sum(axis=1)) - weights).tocsr()


def fill_smoothly(stiffness: sparse.csr_array, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """values (V, ...) where `known` (V,), and a membrane between. A piece with none known is 0."""
    filled = values * known.reshape(-1, *[1] * (values.ndim - 1))
    if not known.all():
        rows = stiffness[~known]
        system = rows[:, ~known] + 1e-8 * sparse.eye_array(rows.shape[0])
        filled[~known] = splu(system.tocsc()).solve(-(rows[:, known] @ values[known].astype(float)))
    return filled


def face_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = vertices[triangles.T]
    return unit(np.cross(b - a, c - a))


def scatter(
    vertices: np.ndarray, triangles: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points spread evenly by area, and one on every triangle: triangles (P,), weights (P, 3)."""
    a, b, c = vertices[triangles.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1).cumsum()
    faces = np.searchsorted(areas, (np.arange(count) + 0.5) / count * areas[-1])
    weights = np.random.default_rng(0).dirichlet([1, 1, 1], count)
    centres = np.full((len(triangles), 3), 1 / 3)
    return np.concatenate([faces, np.arange(len(triangles))]), np.vstack([weights, centres])


def blend_matrix(corners: np.ndarray, weights: np.ndarray, count: int) -> sparse.csr_array:
    """(P, count): takes values at vertices to points given by corners and weights (P, 3)."""
    rows = np.arange(len(corners)).repeat(3)
    return sparse.csr_array((weights.ravel(), (rows, corners.ravel())), shape=(len(corners), count))


def nearest_weights(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Barycentric weights (P, 3) of the spot on each triangle (P, 3, 3) nearest its point."""
    from trimesh.triangles import closest_point

    # In millimetres: trimesh's tolerances are absolute.
    spots = np.nan_to_num(closest_point(corners * 1000, points * 1000)) / 1000
    edges = corners[:, 1:] - corners[:, :1]
    along = np.einsum("pi,pij->pj", spots - corners[:, 0], np.linalg.pinv(edges))
    weights = np.column_stack([1 - along.sum(axis=1), along]).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


class Shell:
    """A surface that answers: where is your nearest point that faces my way?"""

    TURN = 0.006
    """Metres of distance that a unit of difference between normals counts as."""

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, count: int) -> None:
        faces, weights = scatter(vertices, triangles, count)
        self.points = np.einsum("pi,pic->pc", weights, vertices[triangles[faces]])
        self.normals = face_normals(vertices, triangles)[faces]
        self._tree = KDTree(np.hstack([self.points, self.TURN * self.normals]), balanced_tree=False)

    def match(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = self._tree.query(np.hstack([points, self.TURN * normals]), eps=0.2)[1]
        return self.points[found], self.normals[found]
