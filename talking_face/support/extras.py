"""Optional dependencies."""

from importlib.util import find_spec

from talking_face.errors import TalkingFaceError


def require(*modules: str, extra: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise TalkingFaceError(
            f"This needs {' and '.join(missing)}. In talking-face's folder, run: "
            f"pip install '.[{extra}]'"
        )
