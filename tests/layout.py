"""For the JSON that we write for other programs, and never read ourselves."""

import json


def _places(value, place=()):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in _places(item, (*place, key))}
    if isinstance(value, list) and value:
        return _places(value[0], (*place, 0))
    return {place}


def assert_same_layout(sample, written):
    """A program that read the sample finds every key again."""
    old, new = (json.loads(path.read_text("utf-8")) for path in (sample, written))
    assert old["version"] == new["version"]
    assert _places(old) - _places(new) == set()
