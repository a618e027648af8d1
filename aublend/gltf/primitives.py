"""A primitive's attributes and triangles, stored plainly or with Draco."""

import numpy as np

from aublend.errors import RigError
from aublend.gltf.document import COMPONENTS, DRACO, Document, Json, extension, normalised

TRIANGLES, STRIP, FAN = 4, 5, 6


def decode_draco(document: Document, primitive: Json) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Attributes (V, width) in their accessors' own types, and triangles (F, 3)."""
    import DracoPy

    packed = extension(primitive, DRACO)
    mesh = DracoPy.decode(bytes(document.view(packed["bufferView"])))
    attributes = {}
    for name, identifier in packed["attributes"].items():
        accessor = document.get("accessors", primitive["attributes"][name])
        values = np.asarray(mesh.get_attribute_by_unique_id(identifier)["data"])
        attributes[name] = values.reshape(len(values), -1).astype(
            COMPONENTS[accessor["componentType"]]
        )
    return attributes, np.reshape(getattr(mesh, "faces", []), (-1, 3))


class Primitive:
    def __init__(self, document: Document, json: Json) -> None:
        self.document, self.json = document, json
        self._draco = decode_draco(document, json) if extension(json, DRACO) else None

    def attribute(self, name: str) -> np.ndarray | None:
        if (index := self.json["attributes"].get(name, -1)) < 0:
            return None
        if self._draco is None or name not in self._draco[0]:
            return self.document.array(index)
        scaled = self.document.get("accessors", index).get("normalized")
        return normalised(self._draco[0][name]) if scaled else self._draco[0][name]

    def triangles(self, vertices: int) -> np.ndarray:
        if self._draco is not None:
            return self._draco[1].astype(np.int64)
        order = np.arange(vertices)
        if "indices" in self.json:
            order = self.document.array(self.json["indices"])[:, 0].astype(np.int64)
        if len(order) and not 0 <= order.min() <= order.max() < vertices:
            raise RigError("a triangle names a vertex that is not there")
        mode, at = self.json.get("mode", TRIANGLES), np.arange(len(order) - 2)
        if mode == STRIP:
            return order[np.column_stack([at, at + 1 + at % 2, at + 2 - at % 2])]
        if mode == FAN:
            return order[np.column_stack([at + 1, at + 2, 0 * at])]
        return order[: len(order) // 3 * 3].reshape(-1, 3)
