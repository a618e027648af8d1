"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from talking_face.errors import TalkingFaceError


def require(*modules: str, extra: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise TalkingFaceError(
            f"This needs {' and '.join(missing)}. In talking-face's folder, run: "
            f"pip install '.[{extra}]'"
        )


@contextmanager
def quiet_transformers() -> Iterator[None]:
    """What transformers would print of a bad model is said in our own message."""
    from transformers.utils import logging

    level, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity(logging.CRITICAL)
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if bars:
            logging.enable_progress_bar()
