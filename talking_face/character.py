"""Finding the character that was asked for, and rigging it if it is a bare mesh."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import aublend
from aublend import Rig, RigError, load_rig, save_rig
from aublend.gltf.document import SUFFIXES
from aublend.gltf.scene import Scene
from aublend.meshfile import read_mesh, reading, with_texture
from talking_face import defaults
from talking_face.avatars.building import build_avatar
from talking_face.avatars.shapemap import MapSource
from talking_face.errors import CharacterError, OptionError, suggestion
from talking_face.reconstruction import is_photo
from talking_face.support.digests import file_digest
from talking_face.support.inputs import PathLike, existing_file
from talking_face.support.textfiles import parse_json, read_text

ASSETS = Path(__file__).with_name("assets")
CharacterSource = PathLike | Rig | None
log = logging.getLogger("talking_face")


def load_character(
    source: CharacterSource,
    texture: PathLike | None = None,
    landmarks: PathLike | None = None,
    shape_map: MapSource = None,
) -> Rig:
    """A character for `animate`: a built-in name, a .rig, an avatar, a bare mesh or a photograph.

    texture, landmarks: for a bare mesh, as `aublend.rig_mesh` takes them, in files.
    shape_map: for a character whose shapes or bones have odd names; JSON, or a dict like it.
        Or a .mapping file from `retarget`, as `ControllerMap.on` would apply it.
    """
    if isinstance(shape_map, str | os.PathLike):
        from talking_face.retarget.mapping import is_mapping, load_mapping

        if is_mapping(shape_map):
            if texture or landmarks:
                raise OptionError("--texture and --landmarks go with a mesh, not a mapping.")
            return load_mapping(shape_map).on(source)
    if isinstance(source, Rig):
        return source
    path = find_character(defaults.CAST[0] if source is None else source)
    suffix = path.suffix.lower()
    if shape_map is not None and suffix not in SUFFIXES:
        raise CharacterError("--map goes with a GLB, glTF or VRM character.")
    if (texture or landmarks) and (suffix == ".rig" or is_photo(path)):
        kind = "finished rig" if suffix == ".rig" else "photograph"
        raise CharacterError(f"--texture and --landmarks go with a mesh, not a {kind}.")
    try:
        if is_photo(path):
            return _from_photo(path)
        if suffix == ".rig":
            return load_rig(path)
        if suffix in SUFFIXES and not landmarks:
            return _from_gltf(path, texture, shape_map)
        mesh = read_mesh(path, None if texture is None else Path(texture))
        return rig_once(mesh, str(path), read_landmarks(landmarks))
    except RigError as error:
        raise CharacterError(str(error)) from None


def _from_gltf(path: Path, texture: PathLike | None, shape_map: MapSource) -> Rig:
    with reading(path):
        scene = Scene(path)
        avatar = build_avatar(scene, shape_map)
    if isinstance(avatar, Rig):
        if texture:
            raise CharacterError(f"--texture goes with a bare mesh, and {path} is rigged.")
        return avatar
    if shape_map is not None:
        raise CharacterError(f"{path} cannot speak: the map gives it no jawOpen or viseme_aa.")
    mesh = replace(scene.mesh, normals=None)
    if texture is not None:
        mesh = with_texture(mesh, Path(texture), str(path))
    log.info("%s is taken as a bare mesh, since %s.", path.name, avatar)
    try:
        return rig_once(mesh, str(path))
    except CharacterError as error:
        raise CharacterError(f"{path} cannot speak: {avatar}.\n{error}") from None


def read_landmarks(name: PathLike | None) -> Any:
    if name is None:
        return None
    path = existing_file(name, CharacterError)
    return parse_json(read_text(path), path)


def find_character(name: PathLike) -> Path:
    if isinstance(name, str) and name.lower() in defaults.CAST:
        return ASSETS / f"{name.lower()}.rig"
    if not Path(name).suffix and not os.path.exists(name):
        hint = suggestion(str(name), defaults.CAST)
        raise CharacterError(
            f"No character {str(name)!r}.{hint} Built in: {', '.join(defaults.CAST)}."
        )
    return existing_file(name, CharacterError)


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("TALKING_FACE_CACHE") or user_cache_path("talking-face"))


def _from_photo(path: Path) -> Rig:
    def make() -> Rig:
        log.info("Making a head from %s; it is kept in %s.", path, cache_folder())
        from talking_face.reconstruction.pipeline import reconstruct

        return reconstruct(path).rig

    here = Path(__file__).parent
    makers = [*here.glob("reconstruction/*"), *here.glob("looks/*"), *here.glob("units/p*")]
    return _kept([file_digest(path).encode()], [*makers, ASSETS / "photo.safetensors"], make)


def rig_once(mesh: Rig, name: str, landmarks: Any = None) -> Rig:
    def make() -> Rig:
        log.info("Rigging %s; the rig is kept for next time.", name)
        from aublend.rigging.pipeline import rig_bare_mesh

        try:
            return rig_bare_mesh(mesh, name, landmarks)
        except RigError as error:
            raise CharacterError(str(error)) from None

    # Keyed by what was read, so an edited texture or material counts as a change.
    arrays = (mesh.neutral, mesh.triangles, mesh.uv, mesh.colours)
    content = [repr((landmarks, mesh.surfaces)).encode()]
    content += [b"" if array is None else array.tobytes() for array in arrays]
    return _kept([*content, *(surface.texture or b"" for surface in mesh.surfaces)], [], make)


def _kept(content: Iterable[bytes], makers: Iterable[Path], make: Callable[[], Rig]) -> Rig:
    """Made once for this content. makers: the code and weights that make it, besides aublend."""
    key = hashlib.sha256(b"".join(content))
    for file in sorted([*Path(aublend.__file__).parent.rglob("*.*"), *makers]):
        key.update(file.read_bytes() if file.is_file() and file.suffix != ".pyc" else b"")
    cached = cache_folder() / f"{key.hexdigest()[:32]}.rig"
    with suppress(RigError):
        return load_rig(cached)
    rig = make()
    try:
        save_rig(rig, cached)
    except OSError as error:
        log.warning("The rig could not be kept in %s: %s.", cached.parent, error.strerror)
    return rig
