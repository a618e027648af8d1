"""Cut a bust out of MakeHuman's body, and find the rings of its lips and lids."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from aublend.contact import RIM
from training.head.makehuman import base_mesh

THROAT = (0, 0.565, 0.06)
RING_DEPTHS = range(-2, 11)
"""Edges away from the seam where MakeHuman's UV map parts the face from a cavity."""


@dataclass(frozen=True)
class Bust:
    kept: np.ndarray
    """(V,) the MakeHuman index of each vertex. All other indices count within these."""
    quads: dict[str, np.ndarray]
    """skin, mouth, sockets, neck and shirt."""
    skin_uv: np.ndarray
    """(Q, 4, 2), filling the unit square."""
    rings: dict[str, np.ndarray]
    """The lips and lids, as aublend.contact describes them."""
    neckline: np.ndarray

    def index(self, makehuman: list[int]) -> np.ndarray:
        return np.searchsorted(self.kept, makehuman)


def edge_graph(quads: np.ndarray, count: int) -> sparse.csr_array:
    edges = np.stack([quads.ravel(), np.roll(quads, 1, axis=1).ravel()])
    graph = sparse.csr_array((np.ones(edges.shape[1]), edges), shape=(count, count))
    return graph + graph.T


def in_order(ring: np.ndarray, graph: sparse.csr_array) -> np.ndarray:
    """The vertices of a closed loop, each next to the one before."""
    return ring[csgraph.depth_first_order(graph[ring][:, ring], 0, return_predecessors=False)]


def find_rings(
    vertices: np.ndarray, quads: np.ndarray, cavity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The upper and lower halves of the rings round a cavity; the lower takes both corners."""
    graph = edge_graph(quads, len(vertices))
    seam = np.intersect1d(quads[cavity], quads[~cavity])
    depth = csgraph.dijkstra(graph, indices=seam, unweighted=True, min_only=True)
    depth[np.unique(quads[cavity])] *= -1
    rings = [in_order(np.flatnonzero(depth == RING_DEPTHS[0]), graph)]
    for level in RING_DEPTHS[1:]:
        outer = np.flatnonzero(depth == level)
        rings.append(outer[graph[rings[-1]][:, outer].toarray().argmax(axis=1)])
    loops = np.array(rings)
    loops = np.roll(loops, -vertices[loops[RIM], 0].argmin(), axis=1)
    if vertices[loops[-1, 3], 1] < vertices[loops[-1, -3], 1]:
        loops = np.roll(loops[:, ::-1], 1, axis=1)
    corner = vertices[loops[RIM], 0].argmax()
    return loops[:, 1:corner], np.hstack([loops[:, :1], loops[:, : corner - 1 : -1]])


def edge_loop(quads: np.ndarray, first: int, second: int) -> np.ndarray:
    """The loop that runs straight on through the quads from one edge."""
    graph, loop = edge_graph(quads, quads.max() + 1), [first, second]
    while loop[-1] != first:
        beside = quads[np.isin(quads, loop[-2:]).sum(axis=1) == 2]
        loop.append(np.setdiff1d(graph[[loop[-1]]].indices, beside).item())
    return np.array(loop[:-1])


def find_neckline(vertices: np.ndarray, quads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loop at the base of the neck, and which quads (Q,) lie above it."""
    graph = edge_graph(quads, len(vertices))
    throat = int(np.linalg.norm(vertices - THROAT, axis=1).argmin())
    neighbours = graph[[throat]].indices
    loop = edge_loop(quads, throat, neighbours[vertices[neighbours, 0].argmax()])
    cut = sparse.diags_array(np.isin(np.arange(len(vertices)), loop, invert=True) * 1.0)
    piece = csgraph.connected_components(cut @ graph @ cut > 0)[1]
    return loop, (piece[quads] == piece[vertices[:, 1].argmax()]).any(axis=1)


@cache
def bust() -> Bust:
    mesh = base_mesh()
    corners = mesh.vertices[mesh.quads["body"]]
    inside = (corners[..., 1].min(axis=1) > 0.47) & (np.abs(corners[..., 0]).max(axis=1) < 0.23)
    kept, quads = np.unique(mesh.quads["body"][inside], return_inverse=True)
    vertices, quads, uv = mesh.vertices[kept], quads.reshape(-1, 4), mesh.uv["body"][inside]
    u, v = uv.mean(axis=1).T
    parts = {
        "skin": (u > 0.63) & (v < 0.855),
        "mouth": (u > 0.63) & (v >= 0.855),
        "sockets": u < 0.17,
    }
    neckline, above = find_neckline(vertices, quads)
    parts["neck"], parts["shirt"] = above & ~np.any(list(parts.values()), axis=0), ~above
    left = vertices[quads, 0].mean(axis=1) > 0
    cavities = {
        "lip": parts["mouth"],
        "lid_left": parts["sockets"] & left,
        "lid_right": parts["sockets"] & ~left,
    }
    skin_uv = uv[parts["skin"]]
    low, high = skin_uv.min(axis=(0, 1)) - 0.004, skin_uv.max(axis=(0, 1)) + 0.004
    return Bust(
        kept,
        {name: quads[chosen] for name, chosen in parts.items()},
        (skin_uv - low) / (high - low),
        {
            f"{half}_{name}": rings
            for name, cavity in cavities.items()
            for half, rings in zip(
                ("upper", "lower"), find_rings(vertices, quads, cavity), strict=True
            )
        },
        neckline,
    )
