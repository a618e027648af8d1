"""Arrays from the Python 2 pickles that FLAME and VOCASET come in, without running their code."""

import codecs
import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from aublend.errors import RigError


class _Inert:
    """Stands in for a chumpy array or a SciPy matrix, and only keeps its state."""

    def __init__(self, *_: object) -> None:
        self.state: dict[str, Any] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.state = state

    def as_array(self) -> np.ndarray:
        state = self.state
        if "indptr" not in state:
            return np.asarray(state["x"])
        from scipy import sparse

        shape = state.get("_shape") or state["shape"]
        by_columns = len(state["indptr"]) == shape[1] + 1
        kind = sparse.csc_array if by_columns else sparse.csr_array
        matrix = kind((state["data"], state["indices"], state["indptr"]), shape=shape)
        matrix.check_format()
        return matrix.toarray()


def _plain_dtype(*description: Any) -> np.dtype:
    dtype = np.dtype(*description)
    if dtype.hasobject:
        raise RigError("it holds arrays of objects, where numbers are needed")
    return dtype


_ALLOWED: dict[str, Any] = {
    "numpy.ndarray": np.ndarray,
    "numpy.dtype": _plain_dtype,
    "numpy.core.multiarray._reconstruct": lambda *_: np.empty(0),
    "numpy.core.multiarray.scalar": np.float64().__reduce__()[0],
    "numpy.core.numeric._frombuffer": np.empty(1).__reduce_ex__(5)[0],
    "_codecs.encode": lambda text, _: codecs.encode(text, "latin1"),
    "collections.OrderedDict": OrderedDict,
    "copy_reg._reconstructor": _Inert,
    "copyreg._reconstructor": _Inert,
    **{
        f"{module}.{kind.__name__}": kind
        for module in ("builtins", "__builtin__")
        for kind in (set, object, bytes)
    },
}


class _ArraysOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith(("chumpy", "scipy.sparse")):
            return _Inert
        if (key := f"{module.replace('._core', '.core')}.{name}") not in _ALLOWED:
            raise RigError(f"it asks to run {module}.{name}, and only plain arrays are loaded")
        return _ALLOWED[key]


def read_arrays(path: Path) -> dict[str, Any]:
    """The dictionary in a .pkl or .npz file."""
    if path.suffix.lower() == ".npz":
        return dict(np.load(path))
    with path.open("rb") as file:
        content = _ArraysOnly(file, encoding="latin1").load()
    return {
        key: value.as_array() if isinstance(value, _Inert) else value
        for key, value in content.items()
    }
