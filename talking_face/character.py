"""Finding the character that was asked for."""

from pathlib import Path

from aublend import Rig, RigError, load_rig
from talking_face import defaults
from talking_face.errors import CharacterError
from talking_face.inputs import PathLike, existing_file

ASSETS = Path(__file__).with_name("assets")
CharacterSource = PathLike | Rig | None


def cast() -> dict[str, Path]:
    return {path.stem: path for path in sorted(ASSETS.glob("*.rig"))}


def load_character(source: CharacterSource) -> Rig:
    if isinstance(source, Rig):
        return source
    name = defaults.CHARACTER if source is None else source
    path = cast().get(name.lower()) if isinstance(name, str) else None
    try:
        return load_rig(path or existing_file(name, CharacterError))
    except RigError as error:
        raise CharacterError(str(error)) from None
