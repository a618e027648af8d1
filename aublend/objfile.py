"""Wavefront OBJ. Libraries split or drop vertices at seams; a rig must keep them as they are."""

from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aublend.errors import RigError
from aublend.rig import check_size

Material = tuple[tuple[float, float, float] | None, Path | None]
"""A colour and a texture."""


class Obj(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray
    uv: np.ndarray | None
    colours: np.ndarray | None
    runs: list[tuple[str, int]]
    """The material and length of each run of triangles."""
    materials: dict[str, Material]


def _statements(path: Path) -> Iterator[tuple[int, str, str]]:
    """Line number, keyword, and the rest."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\r\n", "\n").replace("\\\n", " ")
    check_size(text.count("\nv "), text.count("\nf "))  # now, and not after minutes of parsing
    for number, line in enumerate(text.splitlines(), 1):
        if words := line.partition("#")[0].split(maxsplit=1):
            yield number, words[0].lower(), "".join(words[1:]).strip()


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.replace(",", ".").split()]


def _index(word: str, count: int) -> int:
    return int(word) + count if word.startswith("-") else int(word) - 1


def read_obj(path: Path, find: Callable[[str], Path | None]) -> Obj:
    """find: gives the file for a name that the mesh mentions."""
    points, texels, corners, painted = [], [], [], []
    materials: dict[str, Material] = {}
    material = "skin"
    for number, keyword, rest in _statements(path):
        try:
            if keyword == "v":
                x, y, z, *more = _numbers(rest)
                points.append([x, y, z, *(more[:3] if len(more) >= 3 else [1, 1, 1])])
            elif keyword == "vt":
                u, v, *_ = [*_numbers(rest), 0]
                texels.append([u, 1 - v])
            elif keyword == "f":
                fields = [[*word.split("/"), ""] for word in rest.split()]
                face = [
                    (_index(f[0], len(points)), _index(f[1] or "0", len(texels))) for f in fields
                ]
                corners += [(face[0], face[i], face[i + 1]) for i in range(1, len(face) - 1)]
                painted += [material] * (len(face) - 2)
            elif keyword == "usemtl":
                material = rest
            elif keyword == "mtllib" and (library := find(rest)):
                materials |= _read_materials(library, find)
        except ValueError:
            raise RigError(f"line {number} is not a valid {keyword!r} statement") from None
    table, indices = np.reshape(points, (-1, 6)), np.array(corners, np.int64).reshape(-1, 3, 2)
    colours = table[:, 3:] / (255 if table[:, 3:].max(initial=0) > 1 else 1)
    return Obj(
        table[:, :3],
        indices[..., 0],
        np.array([*texels, [0, 0]])[indices[..., 1]] if texels else None,
        None if (colours == 1).all() else colours,
        [(name, len(list(run))) for name, run in groupby(painted)],
        materials,
    )


def _read_materials(path: Path, find: Callable[[str], Path | None]) -> dict[str, Material]:
    materials: dict[str, Material] = {}
    name = ""
    for _, keyword, rest in _statements(path):
        colour, image = materials.get(name, (None, None))
        if keyword == "newmtl":
            name = rest
        elif keyword == "kd":
            red, green, blue = (_numbers(rest) * 3)[:3]
            # Grey is what exporters write when nobody chose a colour.
            materials[name] = (None if red == green == blue else (red, green, blue), image)
        elif keyword == "map_kd":
            materials[name] = (colour, find(rest.split()[-1] if rest.startswith("-") else rest))
    return materials
