"""Outputs. The extension picks the writer, which is imported only then."""

import os
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from aublend.files import replacing
from talking_face.errors import OutputError
from talking_face.export.options import Options
from talking_face.inputs import PathLike

if TYPE_CHECKING:
    from talking_face.animation import Animation

WRITERS = {
    ".mp4": "video:write_video",
    ".webm": "video:write_video",
    ".gif": "gif:write_gif",
    ".csv": "livelink:write_live_link",
    ".npy": "vertices:write_npy",
}


def check_output(name: PathLike) -> Path:
    path = Path(name).expanduser()
    if path.suffix.lower() not in WRITERS:
        raise OutputError(
            f"Cannot write {path}: its extension must be one of {', '.join(WRITERS)}."
        )
    if os.path.isdir(path):
        raise OutputError(f"Cannot write {path}: it is a folder.")
    return path


def save(take: "Animation", name: PathLike, options: Options) -> Path:
    path = check_output(name)
    write = resolve_name(f"{__name__}.{WRITERS[path.suffix.lower()]}")
    try:
        with replacing(path) as scratch:
            write(take, scratch, options)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror or error}.") from None
    return path
