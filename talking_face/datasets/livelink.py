"""A plain folder of recordings, each with a Live Link Face CSV of the same name."""

from functools import partial
from pathlib import Path

import numpy as np

from aublend import ARKIT_NAMES, Rig
from talking_face.character import load_character
from talking_face.datasets.corpus import Clip, Corpus, split_by_order
from talking_face.errors import CurveError, DatasetError
from talking_face.meshes.template import original_mesh
from talking_face.motion import Motion
from talking_face.textfiles import parse_number, parse_table, read_text

FPS = 30
SOUNDS = (".wav", ".flac", ".mp3", ".m4a", ".ogg", ".opus", ".mov", ".mp4")
TIMECODE_RATES = (24, 25, 30, 50, 60, 120)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def read_live_link(path: Path) -> Motion:
    """At 60 fps from its first row. Rows are placed by their timecode, since the app drops some."""
    table = parse_table(read_text(path), path, lambda cell: _plain(cell) == "timecode")
    if table is None or not table.rows:
        raise CurveError(
            f"{path} is not a Live Link Face CSV: it has no rows under a Timecode column."
        )
    header = [_plain(cell) for cell in table.header]
    names = [name for name in ARKIT_NAMES if name.lower() in header]
    if not names:
        raise CurveError(f"{path} has no ARKit shapes among its columns.")
    columns, clock, rows = (
        [header.index(name.lower()) for name in names],
        header.index("timecode"),
        [],
    )
    for line, cells in table.rows:
        try:
            hours, minutes, seconds, frame = map(parse_number, cells[clock].split(":"))
            rows.append(
                [
                    3600 * hours + 60 * minutes + seconds,
                    frame,
                    *(parse_number(cells[i]) for i in columns),
                ]
            )
        except ValueError:
            raise CurveError(
                f"{path}, line {line}: needs a timecode HH:MM:SS:FF, and a number in each cell."
            ) from None
    whole, frames, *curves = np.array(rows).T
    # The rate is not stored. Within one second, all that can be said is that the app uses 60.
    rate = next((r for r in TIMECODE_RATES if frames.max() < r and (np.ptp(whole) or r >= 60)), 60)
    times = np.unwrap(whole + frames / rate, period=86_400)
    order = np.argsort(times, kind="stable")
    if np.ptp(times) > 6 * 3600:
        raise CurveError(f"{path} spans more than 6 hours; is a timecode wrong?")
    grid = times.min() + np.arange(round(np.ptp(times) * 60) + 1) / 60
    return Motion(
        np.stack([np.interp(grid, times[order], c[order]) for c in curves], 1).clip(0, 1), names, 60
    )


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
