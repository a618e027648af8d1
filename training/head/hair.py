"""Hair, lashes and a collar. Each is tied to vertices of the skin, and moves with them."""

from typing import NamedTuple

import numpy as np
import trimesh
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from aublend.contact import RIM
from aublend.geometry import grid_triangles, unit
from aublend.rig import Rig
from training.head.anatomy import base_head
from training.head.parts import MM, Part, join
from training.head.topology import bust

SKULL_CENTRE = np.array([0, 0.045, -0.005])
# Degrees round the skull from the nose, and the hairline's degrees above the horizon there.
HAIRLINE = PchipInterpolator(
    [0, 18, 36, 50, 62, 72, 80, 92, 108, 125, 150, 180],
    [30, 30, 24, 12, 0, -17, -14, -2, -10, -38, -50, -52],
)


class Worn(NamedTuple):
    part: Part
    offsets: np.ndarray
    """(K, P, 3)"""
    roots: np.ndarray
    """(P,) the vertex of the head that each point turns with."""


def above_hairline(points: np.ndarray) -> np.ndarray:
    """Roughly how many metres points (..., 3) of the base head lie inside the hair."""
    x, y, z = np.moveaxis(points - SKULL_CENTRE, -1, 0)
    line = np.radians(HAIRLINE(np.degrees(np.abs(np.arctan2(x, z)))))
    return 0.09 * (np.arctan2(y, np.hypot(x, z)) - line)


def _grid_part(points: np.ndarray, u: np.ndarray, v: np.ndarray, closed: bool = False) -> Part:
    uv = np.stack(np.broadcast_arrays(u, v), axis=-1).reshape(-1, 2)
    return Part(points.reshape(-1, 3), grid_triangles(len(points), points.shape[1], closed), uv)


def _riding(rig: Rig, part: Part) -> Worn:
    skin = np.union1d(rig.regions["skin"], bust().quads["neck"])
    roots = skin[KDTree(rig.neutral[skin]).query(part.vertices)[1]]
    return Worn(part, rig.offsets[:, roots], roots)


def hair(rig: Rig, volume: float, bun: bool) -> Worn:
    """Locks combed from the hairline to the crown. `volume` is their height in metres."""
    degrees = np.linspace(-180, 180, 97)
    around, rise = np.radians(degrees), np.radians(HAIRLINE(np.abs(degrees)) - 1)
    start = np.stack(
        [np.sin(around) * np.cos(rise), np.sin(rise), np.cos(around) * np.cos(rise)], 1
    )
    crown = unit(np.array([0, 0.8, -0.6]))
    along = np.array([0, 0.03, 0.07, 0.12, 0.19, 0.27, 0.37, 0.48, 0.6, 0.73, 0.86, 0.99])[:, None]
    angle = np.arccos(start @ crown)
    rays = np.sin((1 - along) * angle)[..., None] * start + np.sin(along * angle)[..., None] * crown
    # Swept to one side of a parting, since a symmetric cap reads as a helmet.
    front = np.exp(-(((degrees - 10) / 55) ** 2))
    rays = unit(rays)
    rays[..., 0] += 0.42 * front * np.tanh((degrees - 24) / 9) * np.sin(np.pi * along**0.7) * 0.6
    rays = unit(rays).reshape(-1, 3)

    base = base_head()
    scalp = trimesh.Trimesh(base.neutral, base.triangles[: base.surfaces[0].count], process=False)
    hits, ray, face = scalp.ray.intersects_location(
        np.tile(SKULL_CENTRE, (len(rays), 1)), rays, multiple_hits=False
    )
    hits, face = hits[ray.argsort()], face[ray.argsort()]
    weights = trimesh.triangles.points_to_barycentric(scalp.triangles[face], hits)
    roots = np.einsum("pi,pic->pc", weights, rig.neutral[scalp.faces[face]])

    locks = gaussian_filter1d(np.random.default_rng(4).normal(size=len(degrees)), 0.8, mode="wrap")
    parting = 1 - 0.3 * np.exp(-(((degrees - 24) / 6) ** 2)) * (1 - along)
    fullness = (0.65 + 0.5 * front + 0.1 * locks * (1 - along)) * parting
    height = 0.6 * MM + volume * (1 - np.exp(-((along / 0.16) ** 1.4))) * (
        fullness * (1 - along**3) + 0.7 * along**3
    )
    points = (roots + rays * height.reshape(-1, 1)).reshape(len(along), -1, 3)
    pieces = [_grid_part(points[:, ::-1], np.linspace(0, 1, len(degrees)), 0.02 + 0.95 * along)]
    if bun:
        pieces.append(_bun(points[-1].mean(axis=0), crown))
    return _riding(rig, join(pieces))


def _bun(base: np.ndarray, axis: np.ndarray) -> Part:
    tilt = np.linspace(2.5, 0.02, 10)[:, None]
    around = np.linspace(0, 2 * np.pi, 25) + 0.7 * tilt
    radius = 0.037 * np.sin(tilt) * (1 + 0.05 * np.sin(6 * (around - 0.7 * tilt)))
    side = np.cross(axis, [1, 0, 0])
    ring = np.cos(around)[..., None] * [1, 0, 0] - np.sin(around)[..., None] * side
    points = base + radius[..., None] * ring + (0.024 + 0.03 * np.cos(tilt))[..., None] * axis
    return _grid_part(points, np.linspace(0, 0.5, 25), np.linspace(0.12, 0.7, 10)[:, None])


def lashes(rig: Rig, length: float) -> Worn:
    """A curled strip on the rim of each lid. It tips forward as its lid comes down."""
    pieces, offsets, roots = [], [], []
    for side, outward in (("left", 1), ("right", -1)):
        for lid, (half, up, reach) in enumerate((("upper", 1, 7.0), ("lower", -1, 3.6))):
            rim = rig.regions[f"{half}_lid_{side}"][RIM + 1, ::outward][2:]
            x = np.abs(rig.neutral[rim, 0])
            t = (x - x.min()) / np.ptp(x)
            size = reach * length * MM * (0.45 + 0.55 * np.sin(np.pi * t**1.5 * 0.8))
            ahead = unit(np.stack([outward * (t - 0.25), 0 * t, 1 + 0 * t], axis=1))
            step = np.array([0, 0.5, 1])[:, None, None]
            fringe = size[:, None] * (
                0.85 * step * ahead + (0.62 * step**2 - 0.04 * step) * [0, up, 0]
            )
            rows = 0.5 * lid + 0.01 + 0.48 * step[..., 0]
            pieces.append(_grid_part(rig.neutral[rim] + fringe, t, rows))
            moves = rig.offsets[:, None, rim]
            offsets.append(moves * (1 + step * [0, 0.55, 0] * (lid == 0)))
            roots.append(np.tile(rim, 3))
    moved = np.concatenate([o.reshape(len(rig.names), -1, 3) for o in offsets], axis=1)
    return Worn(join(pieces), moved, np.concatenate(roots))


def collar(rig: Rig) -> Worn:
    """A rolled edge over the seam between skin and shirt."""
    seam = bust().neckline
    line = gaussian_filter1d(rig.neutral[seam], 0.8, axis=0, mode="wrap")
    outward = unit((line - line.mean(axis=0)) * [1, 0, 1])
    if np.cross(outward[0], outward[1])[1] > 0:
        line, outward = line[::-1], outward[::-1]
    turn = np.linspace(-2, 3.2, 7)[:, None, None]
    points = line + outward * (2 + 4.5 * np.cos(turn)) * MM + np.sin(turn) * [0, 7 * MM, 0]
    return _riding(rig, _grid_part(points, np.zeros(len(seam)), turn[..., 0] * 0, closed=True))
