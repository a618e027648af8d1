"""The contact solve: makes shapes respect one head's own eyeballs, lips, teeth and jaw.

It works on the template's topology, whose lids and lips are rings of vertices. Regions such as
`upper_lip` and `lower_lid_left` are (ring, column), with columns in order of x: ring 0 lies inside,
ring RIM is the visible edge, and higher rings run out over the face.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from aublend.geometry import fit_similarity, fit_sphere, smoothstep
from aublend.rig import Rig
from aublend.transfer import face_scale

RIM = 4
SIDES = ("left", "right")
BLINKS = {"left": ("eyeBlinkLeft", "AU45"), "right": ("eyeBlinkRight", "AU45")}
LID_OVERLAP = 0.0005
LID_CLEARANCE = 0.0009
LIP_CLEARANCE = 0.001
DOME = 0.007


def whole_rings(regions: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    """Closed loops (R, C) round the `lip`, `lid_left` or `lid_right`."""
    return np.hstack([regions[f"upper_{name}"], regions[f"lower_{name}"][:, ::-1]])


def interpolation(x: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The matrix (K, X) that reads values at `known` (K,) off at x (X,)."""
    order = np.argsort(known)
    return np.stack([np.interp(x, known[order], row[order]) for row in np.eye(len(known))])


def ring_falloff(rings: np.ndarray) -> np.ndarray:
    """(R,): the share of a correction at the rim that each ring takes."""
    number = np.arange(len(rings))
    return smoothstep(-1, RIM - 2, number) * smoothstep(len(rings), RIM + 2, number)


def lip_opening(points: np.ndarray, rig: Rig) -> np.ndarray:
    """Height (..., C) of the upper lip over the lower, for vertices or offsets (..., V, 3)."""
    upper, lower = rig.regions["upper_lip"][RIM], rig.regions["lower_lip"][RIM]
    below = interpolation(rig.neutral[upper, 0], rig.neutral[lower, 0])
    return points[..., upper, 1] - points[..., lower, 1] @ below


def set_lip_opening(points: np.ndarray, rig: Rig, wanted: np.ndarray) -> None:
    """Move both lips of (..., V, 3), in place, until `lip_opening` gives `wanted`."""
    upper, lower = rig.regions["upper_lip"], rig.regions["lower_lip"]
    falloff = ring_falloff(upper)[:, None]
    above = interpolation(rig.neutral[lower[RIM], 0], rig.neutral[upper[RIM], 0])
    points[..., lower, 1] -= (
        0.65 * falloff * ((wanted - lip_opening(points, rig)) @ above)[..., None, :]
    )
    points[..., upper, 1] += falloff * (wanted - lip_opening(points, rig))[..., None, :]


def solve_contacts(source: Rig, neutral: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Mend offsets (K, V, 3) that were carried from `source` to another neutral (V, 3)."""
    offsets = offsets.copy()
    _hinge_jaw(source, neutral, offsets)
    # One factor for all shapes, so that weights which shut the source's lips shut these.
    jaw, middle = source.names.index("AU27"), source.regions["upper_lip"].shape[1] // 2
    opening = lip_opening(source.offsets, source)
    factor = lip_opening(offsets[jaw], source)[middle] / opening[jaw, middle]
    set_lip_opening(offsets, source, factor * opening)
    cover_teeth(neutral, offsets, source.regions["skin"], all_teeth(source))
    for side in SIDES:
        _turn_eyeball(source, neutral, offsets, side)
        _shut_lids(source, neutral, offsets, side)
        _cover_eyeball(source, neutral, offsets, side)
    return offsets


def _hinge_jaw(source: Rig, neutral: np.ndarray, offsets: np.ndarray) -> None:
    teeth, tongue, chin, hinge = (
        source.regions[name] for name in ("lower_teeth", "tongue", "chin", "hinge")
    )
    scale = face_scale(source, neutral)
    old, new = (points - points[hinge].mean(axis=0) for points in (source.neutral, neutral))
    travel = np.linalg.norm(source.shape("AU27"), axis=1, keepdims=True)
    follows_jaw = (travel / travel[chin].mean()).clip(max=1)
    for theirs, ours in zip(source.offsets, offsets, strict=True):
        ours[source.regions["upper_teeth"]] = ours[teeth] = 0
        ours[tongue] = scale * theirs[tongue]
        if not theirs[teeth].any():
            continue
        _, rotation, slide = fit_similarity(old[teeth], old[teeth] + theirs[teeth])
        turn = rotation.T - np.eye(3)
        rigid = new @ turn + scale * slide
        wanted = rigid + scale * (theirs - old @ turn - slide)
        ours += follows_jaw * (wanted[chin] - ours[chin]).mean(axis=0)
        ours[teeth], ours[tongue] = rigid[teeth], wanted[tongue]


def all_teeth(rig: Rig) -> np.ndarray:
    return np.concatenate([rig.regions["upper_teeth"], rig.regions["lower_teeth"]])


def _shortfall(skin: np.ndarray, teeth: np.ndarray) -> np.ndarray:
    """How far each point of skin (S, 3) must come forward to clear the teeth (T, 3)."""
    # Each point of a tooth is a small dome, so the push fades instead of leaving a step.
    domes = teeth[:, 2] - cdist(skin[:, :2], teeth[:, :2], "sqeuclidean") / DOME
    return domes.max(axis=1) + LIP_CLEARANCE - skin[:, 2]


def _facing(
    neutral: np.ndarray, skin: np.ndarray, teeth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of those vertices, the skin near the front of the teeth, and the teeth's front."""
    cells = np.round(neutral[teeth, :2] / 0.0015)
    order = np.argsort(-neutral[teeth, 2])
    front = teeth[order[np.unique(cells[order], axis=0, return_index=True)[1]]]
    skin = skin[KDTree(neutral[front]).query(neutral[skin])[0] < 0.015]
    return skin[_shortfall(neutral[skin], neutral[front]) < 0.008], front


def seat_teeth(source: Rig, neutral: np.ndarray) -> None:
    """Move teeth and tongue back, in place, until they lie well behind this head's skin."""
    outside = np.setdiff1d(source.regions["skin"], whole_rings(source.regions, "lip")[:RIM])
    skin, front = _facing(neutral, outside, all_teeth(source))
    back = max(_shortfall(neutral[skin], neutral[front]).max() + LIP_CLEARANCE, 0)
    neutral[np.concatenate([all_teeth(source), source.regions["tongue"]]), 2] -= back


def cover_teeth(
    neutral: np.ndarray, offsets: np.ndarray, skin: np.ndarray, teeth: np.ndarray
) -> None:
    """Push skin forward, in offsets (K, V, 3), wherever a tooth would show through it."""
    skin, front = _facing(neutral, skin, teeth)
    at_rest = _shortfall(neutral[skin], neutral[front]).clip(0)
    for shape in offsets:
        if shape[skin].any() or shape[front].any():
            posed = neutral + shape
            shape[skin, 2] += (_shortfall(posed[skin], posed[front]) - at_rest - 1e-6).clip(0)


def _turn_eyeball(source: Rig, neutral: np.ndarray, offsets: np.ndarray, side: str) -> None:
    ball = source.regions[f"eyeball_{side}"]
    ratio = fit_sphere(neutral[ball])[1] / fit_sphere(source.neutral[ball])[1]
    offsets[:, ball] = ratio * source.offsets[:, ball]


def _shut_lids(source: Rig, neutral: np.ndarray, offsets: np.ndarray, side: str) -> None:
    rings, below = (source.regions[f"{half}_lid_{side}"] for half in ("upper", "lower"))
    for name in set(BLINKS[side]) & set(source.names):
        blink = offsets[source.names.index(name)]
        upper, lower = (neutral + blink)[rings[RIM]], (neutral + blink)[below[RIM]]
        meeting = lower[:, 1] @ interpolation(upper[:, 0], lower[:, 0]) - LID_OVERLAP
        blink[rings, 1] += ring_falloff(rings)[:, None] * (meeting - upper[:, 1])


def _cover_eyeball(source: Rig, neutral: np.ndarray, offsets: np.ndarray, side: str) -> None:
    centre, radius = fit_sphere(neutral[source.regions[f"eyeball_{side}"]])
    lids = whole_rings(source.regions, f"lid_{side}")[RIM:].ravel()
    least = np.minimum(np.linalg.norm(neutral[lids] - centre, axis=1), radius + LID_CLEARANCE)
    outward = neutral[lids] + offsets[:, lids] - centre
    # Forward, not outward: that would part lids which have just been made to meet.
    depth = np.sqrt((least**2 - np.square(outward[..., :2]).sum(axis=2)).clip(0))
    push = np.where(depth > 0, depth - outward[..., 2], 0)
    offsets[:, lids, 2] += np.where(push > 1e-6, push, 0)
