"""Tables, JSON and numbers, as people and spreadsheets really save them."""

import codecs
import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from talking_face.errors import CurveError

VERSION = 1
"""Of our own CSV and JSON layouts."""
MAX_BYTES = 200_000_000
TITLE_LINES = 50
"""How far down a header is looked for."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_BYTES:
        raise CurveError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB for a text file.")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise CurveError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:64]:
        encoding = "utf-16-be" if data.index(b"\0") % 2 == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # The code page cannot be known, but the names and numbers that matter are ASCII in all.
        text = data.decode(encoding or "cp1252", errors="replace")
    return unicodedata.normalize("NFC", text).strip("\x1a\0").replace("\ufeff", "")


def parse_json(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise CurveError(f"{path}: {key!r} is given twice.")
            found[key] = value
        return found

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise CurveError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except (RecursionError, ValueError):
        raise CurveError(f"{path} is nested too deeply, or holds an endless number.") from None


@dataclass(frozen=True)
class Table:
    title: str
    """Whatever stands above the header."""
    header_line: int
    header: list[str]
    rows: list[tuple[int, list[str]]]
    """Each row that is not blank, as long as the header, with its line number."""


def parse_table(text: str, path: Path, is_key: Callable[[str], bool]) -> Table | None:
    """The table whose header is the first row of several cells with one that `is_key`."""
    lines = io.StringIO(text, newline=None).readlines()
    filled = [number for number, line in enumerate(lines) if line.strip(" \t\n,;")]
    try:
        for number in filled[:TITLE_LINES]:
            for separator in ",;\t|":
                header = _cells(
                    next(csv.reader([lines[number]], delimiter=separator, skipinitialspace=True))
                )
                if len(header) > 1 and any(map(is_key, header)):
                    rows = _rows(lines, number + 1, separator, header, path)
                    return Table("".join(lines[:number]), number + 1, header, rows)
    except csv.Error as error:
        raise CurveError(f"{path} is not a table that can be read: {error}.") from None
    return None


def _cells(row: list[str]) -> list[str]:
    cells = [cell.strip().strip("'\u200b") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(
    lines: list[str], first: int, separator: str, header: list[str], path: Path
) -> list[tuple[int, list[str]]]:
    rows = []
    reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
    for cells in map(_cells, reader):
        line = first + reader.line_num
        # "# ..." is a comment, but a spreadsheet's #N/A is a bad cell.
        if not cells or cells[0].split(" ")[0] == "#" or cells == header:
            continue
        if len(cells) > len(header):
            raise CurveError(
                f"{path}, line {line}: {len(cells)} cells under a header of {len(header)}. "
                "With decimal commas, separate the cells by semicolons."
            )
        rows.append((line, cells + [""] * (len(header) - len(cells))))
    return rows


def parse_number(cell: object) -> float:
    """0.7, "0,7" and "70%" alike. Raises ValueError."""
    text = str(cell).strip().replace("\u2212", "-").replace(",", ".")
    number = float(text.removesuffix("%").replace("_", "?"))
    if not math.isfinite(number):
        raise ValueError(text)
    return number / 100 if text.endswith("%") else number


def parse_seconds(cell: object) -> float:
    """1.5, "1.5 s", "1500 ms", "0:01.5" and "0:00:01.5" alike. Raises ValueError."""
    text = str(cell).strip().lower()
    if text.endswith("ms"):
        return parse_number(text[:-2]) / 1000
    parts = re.sub(r"s(ec(onds?)?)?$", "", text).split(":")
    if len(parts) > 3 or "%" in text or (len(parts) > 1 and "-" in text):
        raise ValueError(text)
    return sum(parse_number(part) * 60**place for place, part in enumerate(reversed(parts)))
