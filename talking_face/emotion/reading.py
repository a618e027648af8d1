"""The spellings of emotion curves: inline, CSV, and JSON or a mapping."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from talking_face.emotion.curves import Curves
from talking_face.errors import CurveError
from talking_face.inputs import PathLike, existing_file
from talking_face.textfiles import parse_json, parse_table, read_text

VERSION = 1
EmotionSource = PathLike | Mapping[str, Any] | None
RecipeSource = PathLike | Mapping[str, Mapping[str, float]] | None
_TIME = re.compile(
    r"(#\s*)?(t|time|times|timestamp|seconds?|secs?)([\s_]*[(\[]?(s|secs?|seconds)[)\]]?)?", re.I
)


def read_emotion(source: EmotionSource, recipes: RecipeSource = None) -> Curves:
    curves = Curves()
    if isinstance(recipes, str | os.PathLike):
        path = existing_file(recipes, CurveError)
        curves.recipes.define(_versioned(parse_json(read_text(path), path), str(path)), str(path))
    elif recipes is not None:
        curves.recipes.define(recipes, "recipes")

    if isinstance(source, str) and not _names_a_file(source):
        _read_inline(curves, source)
    elif isinstance(source, str | os.PathLike):
        path = existing_file(source, CurveError)
        text = read_text(path)
        if text.lstrip().startswith(("{", "[")) or path.suffix.lower() == ".json":
            _read_mapping(curves, parse_json(text, path), str(path))
        else:
            _read_table(curves, text, path)
    elif source is not None:
        _read_mapping(curves, source, "emotion")
    return curves


def _names_a_file(text: str) -> bool:
    if text.lstrip().startswith("{"):
        return False
    return bool(re.search(r"[/\\]|\.[a-z]\w*$", text, re.I)) or os.path.isfile(text)


def _read_inline(curves: Curves, text: str) -> None:
    """NAME[:VALUE][@TIME], separated by commas."""
    if text.lstrip().startswith("{"):
        return _read_mapping(curves, parse_json(text, Path("emotion")), "emotion")
    # A comma before a digit is a decimal comma, since no name starts with one.
    for item in filter(str.strip, re.split(r";|,(?!\d)", text)):
        where = f"emotion {item.strip()[:60]!r}"
        key, timed, time = item.partition("@")
        name, weighted, value = key.replace("=", ":").partition(":")
        name = curves.recipes.find(name.strip(), where)
        curves.add_key(name, time if timed else 0, value if weighted else 1, where)


def _check_version(version: object, where: str) -> None:
    if str(version) not in (str(VERSION), f"{VERSION}.0"):
        raise CurveError(
            f"{where} has format version {version}; this talking-face reads {VERSION}. Upgrade it."
        )


def _versioned(document: object, where: str) -> dict[str, Any]:
    """A JSON object's entries, less its version."""
    if not isinstance(document, Mapping):
        raise CurveError(
            f'{where} must map names to values, as in {{"happy": [[0, 0], [1.5, 1]]}}.'
        )
    entries = {str(key): value for key, value in document.items()}
    _check_version(_take(entries, "version", VERSION), where)
    return entries


def _take(entries: dict[str, Any], key: str, default: object) -> Any:
    spelling = next((name for name in entries if name.strip().lower() == key), key)
    return entries.pop(spelling, default)


def _read_mapping(curves: Curves, document: object, source: str) -> None:
    entries = _versioned(document, source)
    curves.recipes.define(_take(entries, "recipes", {}), source)
    for spelling, keys in entries.items():
        name = curves.recipes.find(spelling, source)
        sequence = list | tuple | np.ndarray
        for number, key in enumerate(keys if isinstance(keys, sequence) else [(0, keys)], 1):
            where = f"{source}, key {number} of {spelling!r}"
            if not isinstance(key, sequence) or len(key) != 2:
                raise CurveError(f"{where}: a key is a pair, [seconds, value].")
            curves.add_key(name, key[0], key[1], where)


def _read_table(curves: Curves, text: str, path: Path) -> None:
    table = parse_table(text, path, lambda cell: bool(_TIME.fullmatch(cell)))
    if table is None:
        raise CurveError(f"{path} has no header with a time column, such as: time,happy,AU4")
    if marked := re.search(r"talking-face curves\W+version (\d+)", table.title):
        _check_version(marked[1], str(path))
    if not table.rows:
        raise CurveError(f"{path} has a header but no keys.")
    clock = next(index for index, cell in enumerate(table.header) if _TIME.fullmatch(cell))
    names = {
        index: curves.recipes.find(cell, f"{path}, line {table.header_line}")
        for index, cell in enumerate(table.header)
        if cell and index != clock and cell.lower() not in ("note", "notes", "comment", "comments")
    }
    for line, cells in table.rows:
        for index, cell in enumerate(cells):
            if cell and index in names:
                curves.add_key(
                    names[index], cells[clock], cell, f"{path}, line {line}, {table.header[index]}"
                )
            elif cell and index > 0 and not table.header[index]:  # column 0 may be a row number
                raise CurveError(f"{path}, line {line}: {cell[:40]!r} is in a column with no name.")
