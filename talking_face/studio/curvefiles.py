"""Anything that `--emotion` or `--recipes` reads, as the page's lanes and recipes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from talking_face.emotion import read_emotion
from talking_face.emotion.recipes import Recipes, strength
from talking_face.errors import CurveError
from talking_face.inputs import PathLike
from talking_face.textfiles import parse_json, read_text

MAX_KEYS = 500_000


def lanes_of(source: PathLike) -> dict[str, list[dict[str, Any]]]:
    entries = _entries(source)
    own = {name: value for name, value in entries.items() if name.strip().lower() != "version"}
    nested = next((value for name, value in own.items() if name.strip().lower() == "recipes"), None)
    if nested is None and own and all(isinstance(value, Mapping) for value in own.values()):
        curves, nested = read_emotion(None, source), own
    else:
        curves = read_emotion(source)
    if sum(map(len, curves.keys.values())) > MAX_KEYS:
        raise CurveError(f"{source} has over {MAX_KEYS:,} keys, more than the studio can edit.")
    lanes = [{"name": name, "keys": sorted(keys.items())} for name, keys in curves.keys.items()]
    return {"lanes": lanes, "recipes": _recipes(nested or {})}


def _entries(source: PathLike) -> dict[str, Any]:
    """What a JSON object holds; of another spelling, nothing."""
    path = Path(source).expanduser()
    text = read_text(path) if os.path.isfile(path) else str(source)
    return parse_json(text, path) if text.lstrip().startswith("{") else {}


def _recipes(written: Mapping[str, Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Recipes that have been read once, with each name and number in its proper spelling."""
    known, recipes = Recipes(), []
    for name, parts in written.items():
        proper: dict[str, float] = {}
        for part, weight in parts.items():
            found = known.find(part, name)
            proper[found] = proper.get(found, 0) + strength(weight, name)
        known.define({name: parts}, name)
        recipes.append({"name": known.find(name, name), "parts": proper})
    return recipes
