"""Finding the character that was asked for, and rigging it if it is a bare mesh."""

import hashlib
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import aublend
from aublend import Rig, RigError, load_rig, save_rig
from talking_face import defaults
from talking_face.errors import CharacterError, suggestion
from talking_face.inputs import PathLike, existing_file
from talking_face.textfiles import parse_json, read_text

ASSETS = Path(__file__).with_name("assets")
CharacterSource = PathLike | Rig | None
log = logging.getLogger("talking_face")


def load_character(
    source: CharacterSource, texture: PathLike | None = None, landmarks: PathLike | None = None
) -> Rig:
    if isinstance(source, Rig):
        return source
    path = _find(defaults.CAST[0] if source is None else source)
    try:
        if path.suffix.lower() != ".rig":
            from aublend.meshfile import read_mesh

            mesh = read_mesh(path, None if texture is None else Path(texture))
            return rig_once(mesh, str(path), read_landmarks(landmarks))
        if texture or landmarks:
            raise CharacterError("--texture and --landmarks go with a mesh, not a finished rig.")
        return load_rig(path)
    except RigError as error:
        raise CharacterError(str(error)) from None


def read_landmarks(name: PathLike | None) -> Any:
    if name is None:
        return None
    path = existing_file(name, CharacterError)
    return parse_json(read_text(path), path)


def _find(name: PathLike) -> Path:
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


def rig_once(mesh: Rig, name: str, landmarks: Any = None) -> Rig:
    # Keyed by what was read, so an edited texture or material counts as a change, and by the
    # code and weights that rig it.
    key = hashlib.sha256(repr((landmarks, mesh.surfaces)).encode())
    for array in (mesh.neutral, mesh.triangles, mesh.uv, mesh.colours):
        key.update(b"" if array is None else array.tobytes())
    for surface in mesh.surfaces:
        key.update(surface.texture or b"")
    for file in sorted(Path(aublend.__file__).parent.rglob("*.*")):
        key.update(b"" if file.suffix == ".pyc" else file.read_bytes())
    cached = cache_folder() / f"{key.hexdigest()[:32]}.rig"
    with suppress(RigError):
        return load_rig(cached)
    log.info("Rigging %s; the rig is kept for next time.", name)
    from aublend.rigging.pipeline import rig_bare_mesh

    try:
        rig = rig_bare_mesh(mesh, name, landmarks)
    except RigError as error:
        raise CharacterError(str(error)) from None
    try:
        save_rig(rig, cached)
    except OSError as error:
        log.warning("The rig could not be kept in %s: %s.", cached.parent, error.strerror)
    return rig
