"""The one check of a stored file's version."""

from aublend.errors import TalkingFaceError


def check_version(found: object, known: int, what: object, error: type[TalkingFaceError]) -> None:
    """A spreadsheet or a JSON writer may have saved 1 as 1.0."""
    text = str(found).strip().removesuffix(".0")[:20]
    if text == str(known):
        return
    if text.isdecimal() and int(text) > known:
        raise error(
            f"{what} has format version {text}; this talking-face reads {known}. Upgrade it."
        )
    raise error(f"{what} gives its format version as {text!r}, where {known} is expected.")
