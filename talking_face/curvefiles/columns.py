"""What the names of columns and shapes stand for."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aublend import ARKIT_NAMES, arkit
from talking_face.emotion.recipes import UNITS
from talking_face.errors import CurveError
from talking_face.textfiles import Table, parse_seconds

_CLOCK = re.compile(
    r"(#\s*)?(t|time|times|time[\s_]?(stamp|code)|seconds?|secs?)"
    r"([\s_]*[(\[]?(s|secs?|seconds)[)\]]?)?",
    re.I,
)
# Audio2Face's older set of 46, and the halves that some rigs split a shape into.
_OTHER_SHAPES: dict[str, dict[str, float]] = {
    "browLower*": {"browDown*": 1},
    "innerBrowRaiser*": {"browInnerUp": 0.5},
    "browInnerUp*": {"browInnerUp": 0.5},
    "outerBrowRaiser*": {"browOuterUp*": 1},
    "eyesLookLeft": {"eyeLookOutLeft": 1, "eyeLookInRight": 1},
    "eyesLookRight": {"eyeLookInLeft": 1, "eyeLookOutRight": 1},
    "eyesLookUp": {"eyeLookUp*": 1},
    "eyesLookDown": {"eyeLookDown*": 1},
    "eyesClose*": {"eyeBlink*": 1},
    "eyesUpperLidRaiser*": {"eyeWide*": 1},
    "squint*": {"eyeSquint*": 1},
    "cheekRaiser*": {"cheekSquint*": 1},
    "cheekPuff*": {"cheekPuff": 0.5},
    "noseWrinkler*": {"noseSneer*": 1},
    "jawDrop": {"jawOpen": 1},
    "jawDropLipTowards": {"jawOpen": 0.6, "mouthClose": 0.6},
    "jawThrust": {"jawForward": 1},
    "jawSlide*": {"jaw*": 1},
    "mouthSlide*": {"mouth*": 1},
    "dimpler*": {"mouthDimple*": 1},
    "lipCornerPuller*": {"mouthSmile*": 1},
    "lipCornerDepressor*": {"mouthFrown*": 1},
    "lipStretcher*": {"mouthStretch*": 1},
    "upperLipRaiser*": {"mouthUpperUp*": 1},
    "lowerLipDepressor*": {"mouthLowerDown*": 1},
    "chinRaiser": {"mouthShrugLower": 0.8, "mouthShrugUpper": 0.8},
    "lipPressor": {"mouthPress*": 1},
    "pucker": {"mouthPucker": 1},
    "funneler": {"mouthFunnel": 1},
    "lipSuck": {"mouthRollLower": 1, "mouthRollUpper": 1},
}
_OTHER_POSES = {
    name.replace("*", side).lower(): arkit.pose(
        {shape.replace("*", side): weight for shape, weight in pose.items()}
    )
    for name, pose in _OTHER_SHAPES.items()
    for side in (arkit.SIDES if "*" in name else ("*",))
}
log = logging.getLogger("talking_face")


def plain(name: object) -> str:
    """In lower case, without separators or what stands before a dot."""
    return "".join(filter(str.isalnum, str(name).rpartition(".")[2].lower()))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def find(table: Table, *names: str) -> int | None:
    """The first column whose plain name is one of these."""
    return next((i for i, cell in enumerate(table.header) if plain(cell) in names), None)


def clock_column(table: Table) -> int:
    for index, cell in enumerate(table.header):
        if is_clock(cell):
            return index
    raise CurveError(f"{table.path} has no header with a time column, such as: time,happy,AU4")


def read_seconds(table: Table, column: int) -> np.ndarray:
    times = []
    for line, cell in table.texts(column):
        try:
            times.append(parse_seconds(cell))
        except ValueError:
            raise CurveError(
                f"{table.path}, line {line}: {cell[:40]!r} is not a time in seconds."
            ) from None
    if not times:
        raise CurveError(f"{table.path} has a header but no frames.")
    return np.array(times)


def shape_name(name: str) -> str | None:
    # In capitals, a last L or R need not be a side: MOUTHFUNNEL.
    return arkit.match_name(name) or arkit.match_name(name.lower())


def unit_name(name: str) -> str | None:
    """AU4 for `AU04_r`, and the like. Shut eyes (43) are a blink."""
    spelling = re.sub(r"^AU0", "AU", re.sub(r"[_ ][RC]$", "", name.upper())).replace("AU43", "AU45")
    return spelling if spelling in UNITS else None


def routes(names: Sequence[str], path: Path) -> np.ndarray:
    """(len(names), 52 + len(UNITS)): the ARKit shapes and action units that each name moves."""
    targets = (*ARKIT_NAMES, *UNITS)
    table = np.zeros((len(names), len(targets)), np.float32)
    known = [shape_name(name) or unit_name(name) for name in names]
    # Beside ARKit's own shapes, others such as eyesLookUp only repeat them.
    others = {} if "jawOpen" in known else _OTHER_POSES
    for row, name, target in zip(table, names, known, strict=True):
        if target:
            if table[:, targets.index(target)].any():
                raise CurveError(f"{path} has {target} twice; keep one.")
            row[targets.index(target)] = 1
        else:
            row[: len(ARKIT_NAMES)] = others.get(arkit.plain_name(name), 0)
    return table


def split_weights(names: Sequence[str], weights: np.ndarray, path: Path) -> dict[str, np.ndarray]:
    """Named columns (N, len(names)) as a Track's `shapes` and `units`."""
    table = routes(names, path)
    if not table.any():
        raise CurveError(f"{path} has no ARKit shapes or action units; it has {_some(names)}.")
    used = table.any(axis=1)
    if lost := [
        names[i] for i in np.flatnonzero(~used & (np.abs(weights) > 0).any(axis=0)).tolist()
    ]:
        log.warning("%s: left out, as ARKit has no such shapes: %s.", path, _some(lost))
    routed = weights[:, used].clip(-1e6, 1e6).astype(np.float32) @ table[used]
    return {"shapes": routed[:, : len(ARKIT_NAMES)], "units": routed[:, len(ARKIT_NAMES) :]}


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ", ".join(repr(name[:40]) for name in names[:5]) + more or "none"
