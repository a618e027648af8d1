"""A plain folder of recordings, each with a Live Link Face CSV of the same name."""

from functools import partial
from pathlib import Path

import numpy as np

from aublend import ARKIT_NAMES, Rig
from talking_face.character import load_character
from talking_face.curvefiles import Reading, Track, read_file
from talking_face.curvefiles.track import resample
from talking_face.datasets.corpus import Clip, Corpus, split_by_order
from talking_face.errors import CurveError, DatasetError
from talking_face.meshes.template import original_mesh
from talking_face.motion import Motion

FPS = 30
SOUNDS = (".wav", ".flac", ".mp3", ".m4a", ".ogg", ".opus", ".mov", ".mp4")


def read_live_link(path: Path) -> Motion:
    """At 60 fps from its first row. Rows are placed by their timecode, since the app drops some."""
    track = read_file(path, Reading())
    if not isinstance(track, Track) or track.units.any():
        raise CurveError(f"{path} is not a Live Link Face CSV: it has no ARKit shapes as columns.")
    times = np.arange(round(track.times[-1] * 60) + 1) / 60
    return Motion(resample(track.shapes, track.times, times), ARKIT_NAMES, 60)


def _vertices(rig: Rig, count: int, path: Path) -> np.ndarray:
    motion = read_live_link(path)
    return rig.blend(motion.sample(np.arange(0, len(motion.weights), 2) / 60))[:, :count]


def load(root: Path) -> Corpus:
    """The faces are the built-in head's, posed by the curves."""
    files = sorted(root.glob("*"))
    sounds = {path.stem: path for path in files if path.suffix.lower() in SOUNDS}
    takes = [path for path in files if path.suffix.lower() == ".csv"]
    if not takes:
        raise DatasetError(f"{root} holds no Live Link Face .csv files.")
    head = load_character(None)
    rig = head.only(ARKIT_NAMES)
    neutral, triangles = original_mesh(head)
    clips = [
        Clip(
            path.stem,
            "speaker",
            split,
            sounds.get(path.stem, path.with_suffix(".wav")),
            neutral,
            partial(_vertices, rig, len(neutral), path),
            curves=partial(read_live_link, path),
        )
        for path, split in zip(takes, split_by_order(len(takes)), strict=True)
    ]
    return Corpus("folder", FPS, clips, triangles=triangles, rig=head)
