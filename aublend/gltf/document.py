"""A glTF file as its JSON and its buffers: read from, added to, and packed again as a GLB."""

import base64
import copy
import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from aublend.errors import RigError
from aublend.files import beside
from aublend.textures import media_type

Json = dict[str, Any]
SUFFIXES = (".glb", ".gltf", ".vrm")
MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
DRACO = "KHR_draco_mesh_compression"
COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
VERTEX_DATA, INDEX_DATA = 34962, 34963
MAX_ELEMENTS = 20_000_000
MAX_DECODED_BYTES = 2_000_000_000
MAX_GLB_BYTES = 2**32 - 1


@dataclass
class Document:
    json: Json
    buffers: list[bytes | None] = field(default_factory=list)
    """None for one with no data, such as meshopt's fallback."""
    files: dict[int, bytes] = field(default_factory=dict)
    """The images that came from a URI, by index."""
    _decoded: dict[int, bytes] = field(default_factory=dict)
    _decoded_bytes: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        data = path.read_bytes()
        text, binary = _chunks(data) if data[:4] == b"glTF" else (data, None)
        if text.startswith(b"version https://git-lfs"):
            raise RigError("it is a Git LFS pointer; fetch the file with `git lfs pull`")
        document = cls(json.loads(text.rstrip(b"\0") if binary else text))
        if not (version := str(document.json["asset"]["version"])).startswith("2"):
            raise RigError(f"it is glTF {version[:9]}; export it as glTF 2.0")
        for index, buffer in enumerate(document.all("buffers")):
            content = _fetch(path, buffer["uri"]) if "uri" in buffer else (binary, None)[index > 0]
            if content is None and "uri" in buffer and not extension(buffer, *MESHOPT):
                raise RigError(f"it needs {buffer['uri'][:200]}, which is not in its folder")
            document.buffers.append(content)
        for index, image in enumerate(document.all("images")):
            if "uri" in image and (content := _fetch(path, image["uri"])) is not None:
                document.files[index] = content
        return document

    def copy(self) -> "Document":
        return Document(copy.deepcopy(self.json), list(self.buffers), dict(self.files))

    def all(self, kind: str) -> list[Json]:
        return self.json.get(kind) or []

    def get(self, kind: str, index: int) -> Json:
        if not 0 <= index < len(self.all(kind)):
            raise RigError(f"it refers to {kind} {index}, which it does not have")
        return self.all(kind)[index]

    def add(self, kind: str, item: Json) -> int:
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def span(self, place: Json) -> memoryview:
        """The stored bytes of a buffer view, or of its compressed form."""
        self.get("buffers", place["buffer"])
        data, start = self.buffers[place["buffer"]] or b"", place.get("byteOffset", 0)
        if not 0 <= start <= start + place["byteLength"] <= len(data):
            raise RigError("its data is cut short")
        return memoryview(data)[start : start + place["byteLength"]]

    def view(self, index: int) -> bytes | memoryview:
        view = self.get("bufferViews", index)
        if not (packed := extension(view, *MESHOPT)):
            return self.span(view)
        if index not in self._decoded:
            import meshopt

            self._decoded_bytes += abs(packed["count"] * packed["byteStride"])
            if self._decoded_bytes > MAX_DECODED_BYTES:
                raise RigError(f"it unpacks past the limit of {MAX_DECODED_BYTES // 10**9} GB")
            self._decoded[index] = meshopt.decode_gltf_buffer(
                bytes(self.span(packed)),
                packed["count"],
                packed["byteStride"],
                packed["mode"],
                packed.get("filter", "NONE"),
            ).tobytes()
        return self._decoded[index]

    def image(self, index: int) -> bytes | None:
        """The image's file, or None if it was not found."""
        image = self.get("images", index)
        stored = "bufferView" in image
        return bytes(self.view(image["bufferView"])) if stored else self.files.get(index)

    def array(self, index: int) -> np.ndarray:
        """An accessor as (count, width). Normalised integers become floats."""
        accessor = self.get("accessors", index)
        count, width = accessor["count"], WIDTHS[accessor["type"]]
        if not 0 <= count <= MAX_ELEMENTS:
            raise RigError(f"an accessor is past the limit of {MAX_ELEMENTS:,} elements")
        kind = accessor["componentType"]
        values = self._rows(accessor, kind, count, width)
        if sparse := accessor.get("sparse"):
            changed = min(sparse["count"], count)
            at = self._rows(sparse["indices"], sparse["indices"]["componentType"], changed, 1)
            values[at[:, 0]] = self._rows(sparse["values"], kind, changed, width)
        return normalised(values) if accessor.get("normalized") else values

    def _rows(self, place: Json, component: int, count: int, width: int) -> np.ndarray:
        dtype = np.dtype(COMPONENTS[component])
        if "bufferView" not in place:
            return np.zeros((count, width), dtype)
        view = place["bufferView"]
        stride = self.get("bufferViews", view).get("byteStride") or width * dtype.itemsize
        offset, strides = place.get("byteOffset", 0), (stride, dtype.itemsize)
        return np.ndarray((count, width), dtype, self.view(view), offset, strides).copy()

    def forget_buffers(self) -> None:
        self.json |= {"buffers": [], "bufferViews": []}
        self.buffers, self._decoded = [], {}

    def store(self, data: bytes) -> Json:
        """A buffer view, not yet added, of new data."""
        self.buffers.append(data)
        return {"buffer": self.add("buffers", {"byteLength": len(data)}), "byteLength": len(data)}

    def add_view(self, data: bytes, target: int | None = None) -> int:
        return self.add("bufferViews", self.store(data) | ({"target": target} if target else {}))

    def describe(self, values: np.ndarray, target: int | None = None, bounds: bool = False) -> Json:
        """An accessor, not yet added, of new values (count, width)."""
        component = next(key for key, kind in COMPONENTS.items() if values.dtype == kind)
        accessor = {
            "componentType": component,
            "type": next(key for key, width in WIDTHS.items() if width == values.shape[1]),
            "count": len(values),
            "bufferView": self.add_view(values.tobytes(), target),
        }
        return accessor | (bounds_of(values) if bounds else {})

    def add_array(self, values: np.ndarray, target: int | None = None, bounds: bool = False) -> int:
        return self.add("accessors", self.describe(values, target, bounds))

    def write(self, path: Path) -> None:
        """As one GLB: every buffer and image goes into its binary chunk, byte for byte."""
        packed = self.copy()
        for index, content in packed.files.items():
            image = packed.get("images", index)
            del image["uri"]
            image.setdefault("mimeType", media_type(content))
            image["bufferView"] = packed.add_view(content)
        pieces, moves, fallbacks, length = [], [], [], 0
        for buffer, data in zip(packed.all("buffers"), packed.buffers, strict=True):
            if data is None:
                fallbacks.append({key: value for key, value in buffer.items() if key != "uri"})
                moves.append((len(fallbacks), 0))
            else:
                moves.append((0, length))
                pieces += [data, bytes(-len(data) % 4)]
                length += len(data) + len(pieces[-1])
        for view in packed.all("bufferViews"):
            for place in filter(None, (view, extension(view, *MESHOPT))):
                place["buffer"], shift = moves[place["buffer"]]
                place["byteOffset"] = place.get("byteOffset", 0) + shift
        packed.json["buffers"] = [{"byteLength": length}, *fallbacks]
        text = json.dumps(packed.json, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        if (total := 28 + len(text) + length) > MAX_GLB_BYTES:
            raise RigError("A GLB holds at most 4 GB; cut the recording into parts.")
        with path.open("wb") as file:
            file.write(struct.pack("<4sIII4s", b"glTF", 2, total, len(text), b"JSON") + text)
            file.writelines([struct.pack("<I4s", length, b"BIN\0"), *pieces])


def extension(item: Json, *names: str) -> Json:
    """The first of these extensions that the item has, or an empty one."""
    found = item.get("extensions") or {}
    return next((found[name] for name in names if name in found), {})


def normalised(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return values
    return np.maximum(values.astype(np.float32) / np.iinfo(values.dtype).max, -1)


def bounds_of(values: np.ndarray) -> Json:
    return {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}


def objects(tree: Any) -> Iterator[Json]:
    """Every JSON object in the tree, except what its author put in `extras`."""
    waiting = [tree]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            yield item
            waiting += [value for key, value in item.items() if key != "extras"]
        elif isinstance(item, list):
            waiting += item


def _chunks(data: bytes) -> tuple[bytes, bytes | None]:
    if (version := int.from_bytes(data[4:8], "little")) != 2:
        raise RigError(f"it is glTF {version}; export it as glTF 2.0")
    found: dict[bytes, bytes] = {}
    at, end = 12, int.from_bytes(data[8:12], "little")
    if end > len(data):
        raise RigError(f"it is cut short: {len(data):,} of its {end:,} bytes are there")
    while at + 8 <= end and len(found) < 2:
        length, kind = struct.unpack_from("<I4s", data, at)
        found[kind] = data[at + 8 : at + 8 + length]
        at += 8 + length
    return found[b"JSON"], found.get(b"BIN\0")


def _fetch(path: Path, uri: str) -> bytes | None:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    found = beside(path, unquote(uri))
    return None if found is None else found.read_bytes()
