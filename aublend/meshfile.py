"""Bare meshes from OBJ, PLY, glTF and FLAME files, with their vertices in the file's order."""

import io
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from PIL import Image

from aublend.errors import RigError
from aublend.objfile import read_obj
from aublend.pickles import read_arrays
from aublend.rig import CLAY, Rig, Surface

MAX_BYTES = 500_000_000
MAX_VERTICES = 1_000_000
MAX_TEXTURE_SIDE = 16_384
KEPT_TEXTURE_SIDE = 4096
ATTACHED = "attached"
"""The name of a surface whose texture was given apart from its mesh."""
log = logging.getLogger("aublend")


def bare(vertices: Any, triangles: Any, **looks: Any) -> Rig:
    """A mesh is a rig with no shapes."""
    vertices, triangles = np.asarray(vertices, np.float32), np.asarray(triangles)
    if max(len(vertices), len(triangles) // 3) > MAX_VERTICES:
        raise RigError(f"it is past the limit of {MAX_VERTICES:,} vertices; decimate it first")
    if not triangles.size:
        raise RigError("it has no triangles")
    if not np.isfinite(vertices).all():
        raise RigError("some of its vertices are NaN or infinite")
    return Rig(vertices, triangles, (), np.zeros((0, len(vertices), 3), np.float32), **looks)


def read_mesh(path: Path, texture: Path | None = None) -> Rig:
    readers = {".obj": _from_obj, ".pkl": _from_flame, ".npz": _from_flame}
    readers |= dict.fromkeys((".ply", ".glb", ".gltf", ".stl"), _from_scene)
    try:
        if path.suffix.lower() not in readers:
            raise RigError(f"a mesh must be one of {', '.join(readers)}")
        if path.stat().st_size > MAX_BYTES:
            raise RigError(f"it is past the limit of {MAX_BYTES // 10**6} MB")
        mesh = readers[path.suffix.lower()](path)
    except (RigError, OSError) as error:
        raise RigError(
            f"Cannot read {path}: {getattr(error, 'strerror', None) or error}."
        ) from None
    except Exception as error:  # parsers raise every kind for a damaged file
        raise RigError(
            f"Cannot read {path}: it is damaged, or of another format ({error!r:.80})."
        ) from None
    if texture is None:
        return mesh
    if mesh.uv is None:
        raise RigError(f"{path} has no UV coordinates, so {texture.name} cannot be put on it.")
    painted = Surface(ATTACHED, len(mesh.triangles), texture=read_texture(texture))
    return replace(mesh, surfaces=(painted,), colours=None)


def read_texture(source: Path | Image.Image) -> bytes:
    """As PNG or JPEG; a file that already is one, and not huge, is kept byte for byte."""
    try:
        image = Image.open(source) if isinstance(source, Path) else source
        if max(image.size) > MAX_TEXTURE_SIDE:
            raise ValueError(f"it is past the limit of {MAX_TEXTURE_SIDE} pixels a side")
        image.load()
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise RigError(f"Cannot read the texture {source}: {error}.") from None
    if (
        isinstance(source, Path)
        and image.format in ("PNG", "JPEG")
        and max(image.size) <= KEPT_TEXTURE_SIDE
    ):
        return source.read_bytes()
    image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    image.thumbnail((KEPT_TEXTURE_SIDE, KEPT_TEXTURE_SIDE))
    file = io.BytesIO()
    image.save(file, "JPEG" if image.mode == "RGB" else "PNG", quality=95, compress_level=3)
    return file.getvalue()


def _beside(mesh: Path, name: str) -> Path | None:
    """A file that a mesh names, if it is in or below the mesh's own folder."""
    folder, name = mesh.parent.resolve(), name.replace("\\", "/")
    # Exporters often write a path from the artist's own disk.
    for path in ((folder / name).resolve(), (folder / name.rpartition("/")[2]).resolve()):
        if path.is_relative_to(folder) and os.path.isfile(path):
            return path
    log.warning("%s names %s, which is not in its folder; going on without it.", mesh.name, name)
    return None


def _from_obj(path: Path) -> Rig:
    obj = read_obj(path, lambda name: _beside(path, name))
    looks = {}
    for name, (colour, image) in obj.materials.items():
        try:
            texture = read_texture(image) if image and obj.uv is not None else None
        except RigError as error:
            log.warning("%s Using a plain colour.", error)
            texture = None
        looks[name] = Surface(
            name, 0, colour=(1.0, 1.0, 1.0) if texture else colour or CLAY, texture=texture
        )
    surfaces = tuple(
        replace(looks.get(name, Surface(name, 0, colour=CLAY)), count=count)
        for name, count in obj.runs
    )
    plain = obj.colours is not None or not looks
    return bare(
        obj.vertices,
        obj.triangles,
        uv=obj.uv,
        colours=obj.colours,
        surfaces=() if plain else surfaces,
    )


def _from_flame(path: Path) -> Rig:
    model = read_arrays(path)
    if "v_template" not in model or "f" not in model:
        raise RigError("a FLAME model needs the keys v_template and f")
    return bare(model["v_template"], np.asarray(model["f"]).astype(np.int64))


def _from_scene(path: Path) -> Rig:
    import trimesh

    class Neighbours(trimesh.resolvers.FilePathResolver):
        def get(self, name: str) -> bytes:
            if (found := _beside(path, unquote(name))) is None:
                raise RigError(f"it needs {name}, which is not in its folder")
            return found.read_bytes()

    scene = trimesh.load_scene(path, resolver=Neighbours(path), process=False, fix_texture=False)
    vertices, triangles, uv, colours, surfaces = [], [], [], [], []
    placed = [(*scene.graph[node], node) for node in scene.graph.nodes_geometry]
    count = 0
    order = {name: index for index, name in enumerate(scene.geometry)}
    for matrix, name, _ in sorted(placed, key=lambda item: (order[item[1]], item[2])):
        part = scene.geometry[name]
        if not isinstance(part, trimesh.Trimesh):
            continue
        if count > MAX_VERTICES:
            break
        faces = part.faces[:, ::-1] if np.linalg.det(matrix) < 0 else part.faces
        triangles.append(faces + count)
        count += len(part.vertices)
        vertices.append(part.vertices @ matrix[:3, :3].T + matrix[:3, 3])
        mapped = getattr(part.visual, "uv", None)
        uv.append(
            np.zeros((*faces.shape, 2)) if mapped is None else [0, 1] + mapped[faces] * [1, -1]
        )
        tinted = part.visual.kind == "vertex"
        colours.append(
            part.visual.vertex_colors[:, :3] / 255 if tinted else np.ones(part.vertices.shape)
        )
        surfaces.append(
            _surface(str(name), len(faces), getattr(part.visual, "material", None), tinted)
        )
    if not triangles:
        raise RigError("it has no triangles")
    all_uv, all_colours = np.vstack(uv), np.vstack(colours)
    return bare(
        np.vstack(vertices),
        np.vstack(triangles),
        uv=all_uv if all_uv.any() else None,
        colours=None if all_colours.min() == 1 else all_colours,
        surfaces=tuple(surfaces),
    )


def _surface(name: str, count: int, material: Any, tinted: bool) -> Surface:
    image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
    factor = getattr(material, "baseColorFactor", None)
    red, green, blue = (1, 1, 1) if factor is None else ((factor[:3] / 255) ** (1 / 2.2)).tolist()
    # trimesh stands in a 2x2 image where a PLY has UVs and no texture.
    if image is not None and (max(image.size) > 2 or hasattr(material, "alphaMode")):
        see_through = getattr(material, "alphaMode", None) in ("BLEND", "MASK")
        return Surface(name, count, "skin", (red, green, blue), read_texture(image), see_through)
    return Surface(
        name, count, colour=CLAY if red == green == blue and not tinted else (red, green, blue)
    )
