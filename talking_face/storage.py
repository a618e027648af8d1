"""Where a take's curves are kept while they are made."""

from collections.abc import Iterable

import numpy as np

from talking_face.direction import Frames


def gather(pieces: Iterable[Frames], count: int) -> Frames:
    """Join pieces of `count` frames in all."""
    whole, done = None, 0
    for piece in pieces:
        if whole is None:
            whole = Frames(*(np.empty((count, *part.shape[1:]), np.float32) for part in piece))
        for array, part in zip(whole, piece, strict=True):
            array[done : done + len(part)] = part
        done += len(piece.speech)
    assert whole is not None and done == count
    return whole
