"""An animation's frames as pictures."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from talking_face.animation import Animation
from talking_face.export import Options
from talking_face.progress import progress
from talking_face.render.clay import ClayRenderer
from talking_face.render.renderer import Renderer


def open_renderer(take: Animation, options: Options) -> Renderer | ClayRenderer:
    return (ClayRenderer if options.renderer == "pyrender" else Renderer)(take.rig, options.pixels)


def pictures(take: Animation, renderer: Renderer | ClayRenderer) -> Iterator[np.ndarray]:
    """(height, width, 3) bytes for each frame."""
    poses = zip(chain.from_iterable(take.chunks()), take.head, strict=True)
    for vertices, head in progress(poses, len(take), "Rendering"):
        yield renderer.draw(vertices, head)
