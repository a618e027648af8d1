"""Files on disk: found only where they may be, and written whole or not at all."""

import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

log = logging.getLogger("aublend")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place only if the block succeeds."""
    suffix, path = path.suffix, path.resolve()  # through a link, not over it
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{secrets.token_hex(6)}.part{suffix}")
    scratch.touch()
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def beside(mesh: Path, name: str) -> Path | None:
    """A file that a mesh names, if it is in or below the mesh's own folder."""
    folder, name = mesh.parent.resolve(), name.replace("\\", "/")
    # Exporters often write a path from the artist's own disk.
    for path in ((folder / name).resolve(), (folder / name.rpartition("/")[2]).resolve()):
        if path.is_relative_to(folder) and os.path.isfile(path):
            return path
    log.warning("%s names %s, which is not in its folder; going on without it.", mesh.name, name)
    return None
