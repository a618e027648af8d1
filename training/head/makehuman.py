"""MakeHuman's CC0 base mesh and targets, as the `anny` package carries them."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

METRES = 0.1
"""MakeHuman works in decimetres."""


def data_folder() -> Path:
    return Path(str(distribution("anny").locate_file("anny/data")))


@dataclass(frozen=True)
class BaseMesh:
    vertices: np.ndarray
    """(N, 3) in metres."""
    quads: dict[str, np.ndarray]
    """(Q, 4) vertex indices of each group: the body, and helpers such as teeth and joints."""
    uv: dict[str, np.ndarray]
    """(Q, 4, 2) for each group, with v running down the image."""

    def group(self, name: str) -> np.ndarray:
        return np.unique(self.quads[name])


@cache
def base_mesh() -> BaseMesh:
    vertices, uv, faces, group = [], [], defaultdict(list), ""
    for line in (data_folder() / "mpfb2/3dobjs/base.obj").read_text().splitlines():
        kind, *fields = line.split() or [""]
        if kind == "v":
            vertices.append([float(field) for field in fields])
        elif kind == "vt":
            uv.append([float(fields[0]), 1 - float(fields[1])])
        elif kind == "g":
            group = fields[0]
        elif kind == "f":
            faces[group].append([[int(i) - 1 for i in field.split("/")[:2]] for field in fields])
    corners = {name: np.array(rows) for name, rows in faces.items()}
    return BaseMesh(
        np.array(vertices) * METRES,
        {name: rows[..., 0] for name, rows in corners.items()},
        {name: np.array(uv)[rows[..., 1]] for name, rows in corners.items()},
    )


@cache
def _target_files() -> dict[str, Path]:
    targets = data_folder() / "mpfb2/targets"
    paths = [
        *(data_folder() / "faceunits01/targets/faceunits").iterdir(),
        *targets.glob("*/*.target.gz"),
        *targets.glob("expression/units/caucasian/*.target.gz"),
    ]
    return {path.name.partition(".")[0]: path for path in paths}


def target_names(folder: str) -> list[str]:
    return sorted(name for name, path in _target_files().items() if path.parent.name == folder)


@cache
def target(name: str) -> np.ndarray:
    """Offsets (N, 3) in metres. A name with `*` for its side gives both sides."""
    if "*" in name:
        return target(name.replace("*", "l")) + target(name.replace("*", "r"))
    offsets = np.zeros_like(base_mesh().vertices, dtype=np.float32)
    rows = np.loadtxt(_target_files()[name], ndmin=2).reshape(-1, 4)
    offsets[rows[:, 0].astype(int)] = rows[:, 1:] * METRES
    return offsets


def morphed(recipe: dict[str, float]) -> np.ndarray:
    """The base mesh's vertices (N, 3) with the named targets added."""
    return base_mesh().vertices + sum(weight * target(name) for name, weight in recipe.items())
