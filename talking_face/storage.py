"""Where a take's curves are kept."""

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np

from talking_face.direction import Frames

FRAMES_IN_MEMORY = 1 << 14
"""Nine minutes at 30 fps, or 6 MB. Longer curves go to temporary files, as long audio does."""


def gather(pieces: Iterable[Frames], count: int) -> Frames:
    """Join pieces of `count` frames in all, as float32."""
    if count <= FRAMES_IN_MEMORY:
        parts = zip(*pieces, strict=True)
        return Frames(*(np.concatenate(part, dtype=np.float32) for part in parts))
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile()) for _ in Frames._fields]
        for piece in pieces:
            for file, part in zip(files, piece, strict=True):
                file.write(part.astype(np.float32).tobytes())
        # A mapping outlives its file's handle. "c" lets it be written to, like any array.
        mapped = (
            np.memmap(file, np.float32, "c", shape=(count, *part.shape[1:]))
            for file, part in zip(files, piece, strict=True)
        )
        return Frames(*map(np.asarray, mapped))
