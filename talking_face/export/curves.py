"""Our own layouts for action units and visemes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from aublend import AU_NAMES
from talking_face.animation import Animation
from talking_face.emotion import UNITS
from talking_face.emotion.coding import units_from_arkit
from talking_face.export import Options
from talking_face.export.tables import plain_rate, write_csv_rows, write_json_rows
from talking_face.replay import expression_of, speech_of
from talking_face.textfiles import VERSION
from talking_face.visemes import OCULUS, viseme_weights


def _write_timed(path: Path, names: Sequence[str], rows: np.ndarray, fps: float) -> None:
    times = (f"{index / fps:.6f}" for index in range(len(rows)))
    write_csv_rows(path, ["time", *names], times, rows)


def _write_units(path: Path, units: np.ndarray, fps: float) -> None:
    """The 32, and those one-sided units that are used."""
    kept = [i for i in range(len(UNITS)) if i < len(AU_NAMES) or units[:, i].any()]
    _write_timed(path, [UNITS[i] for i in kept], units[:, kept].clip(0, 1), fps)


def write_expression(take: Animation, path: Path, options: Options) -> None:
    _write_units(path, expression_of(take), take.fps)


def write_whole_face(take: Animation, path: Path, options: Options) -> None:
    _write_units(path, units_from_arkit(take.arkit_weights), take.fps)


def write_visemes_csv(take: Animation, path: Path, options: Options) -> None:
    _write_timed(path, OCULUS, viseme_weights(speech_of(take)), take.fps)


def write_visemes_json(take: Animation, path: Path, options: Options) -> None:
    entries = {"version": VERSION, "fps": plain_rate(take.fps), "visemes": OCULUS}
    write_json_rows(path, entries, "weights", viseme_weights(speech_of(take)))
