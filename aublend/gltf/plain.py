"""A document without its compression, for importers that lack the decoders."""

import logging

import numpy as np
from PIL import Image

from aublend import textures
from aublend.errors import RigError
from aublend.geometry import unit
from aublend.gltf.document import (
    DRACO,
    INDEX_DATA,
    MESHOPT,
    VERTEX_DATA,
    Document,
    Json,
    extension,
    objects,
)
from aublend.gltf.materials import IMAGE_EXTENSIONS, image_indices
from aublend.gltf.primitives import TRIANGLES, decode_draco

PACKING = (*MESHOPT, DRACO, "KHR_mesh_quantization", *IMAGE_EXTENSIONS)
QUANTISED = ("POSITION", "NORMAL", "TANGENT", "TEXCOORD")
FLOAT = 5126
log = logging.getLogger("aublend")


def make_plain(document: Document) -> None:
    primitives = [each for mesh in document.all("meshes") for each in mesh["primitives"]]
    for primitive in primitives:
        if extension(primitive, DRACO):
            _undo_draco(document, primitive)
    for primitive in primitives:
        for attributes in (primitive["attributes"], *(primitive.get("targets") or ())):
            for name, index in attributes.items():
                if name.startswith(QUANTISED) and index >= 0:
                    _to_floats(document, index, name, attributes is primitive["attributes"])
    _common_images(document)
    _keep_used_views(document)
    for item in objects(document.json):
        if isinstance(item.get("extensions"), dict):
            _drop(
                item,
                "extensions",
                {k: v for k, v in item["extensions"].items() if k not in PACKING},
            )
    for key in ("extensionsUsed", "extensionsRequired"):
        _drop(
            document.json, key, [name for name in document.json.get(key, ()) if name not in PACKING]
        )


def _drop(item: Json, key: str, kept: dict | list) -> None:
    """glTF allows no empty list or map."""
    item[key] = kept
    if not kept:
        del item[key]


def _replace(accessor: Json, new: Json) -> None:
    for key in ("byteOffset", "sparse", "min", "max"):
        accessor.pop(key, None)
    accessor.update(new)


def _undo_draco(document: Document, primitive: Json) -> None:
    attributes, triangles = decode_draco(document, primitive)
    for name, values in attributes.items():
        if name == "WEIGHTS_0" and values.dtype.kind == "f" and "WEIGHTS_1" not in attributes:
            # Draco's rounding leaves sums that glTF does not allow.
            values = values / np.maximum(values.sum(1, keepdims=True), 1e-9, dtype=values.dtype)
        # Each vertex must start on a multiple of four bytes.
        spare = -values[0].nbytes % 4 // values.itemsize
        new = document.describe(values, VERTEX_DATA, bounds=name == "POSITION")
        padded = np.pad(values, ((0, 0), (0, spare)))
        view = document.store(padded.tobytes()) | {"byteStride": padded[0].nbytes}
        document.get("bufferViews", new["bufferView"]).update(view)
        _replace(document.get("accessors", primitive["attributes"][name]), new)
    indices = document.describe(triangles.reshape(-1, 1).astype("<u4"), INDEX_DATA)
    if "indices" not in primitive:
        primitive["indices"] = document.add("accessors", {})
    _replace(document.get("accessors", primitive["indices"]), indices)
    primitive["mode"] = TRIANGLES


def _to_floats(document: Document, index: int, name: str, is_base: bool) -> None:
    accessor = document.get("accessors", index)
    if accessor["componentType"] == FLOAT:
        return
    values = document.array(index).astype("<f4")
    if is_base and name in ("NORMAL", "TANGENT"):
        values[:, :3] = unit(values[:, :3])
    _replace(accessor, document.describe(values, VERTEX_DATA, bounds=name == "POSITION"))
    accessor.pop("normalized", None)


def _common_images(document: Document) -> None:
    for texture in document.all("textures"):
        if found := image_indices(texture):
            texture["source"] = found[0]
    for index, image in enumerate(document.all("images")):
        data = document.image(index)
        if data is None or data.startswith((b"\x89PNG", b"\xff\xd8")):
            continue
        try:
            data = textures.read_texture(data, repr(image.get("name", index)), textures.MAX_SIDE)
        except RigError as error:
            log.warning("%s Using a plain colour.", error)
            data = textures.encode(Image.new("RGB", (4, 4), "lightgrey"))
        image.pop("uri", None)
        document.files.pop(index, None)
        image.update(bufferView=document.add_view(data), mimeType=textures.media_type(data))


def _keep_used_views(document: Document) -> None:
    """Store each buffer view anew, decoded, leaving out those that nothing refers to now."""
    for mesh in document.all("meshes"):
        for primitive in mesh["primitives"]:
            primitive.get("extensions", {}).pop(DRACO, None)
    users = [item for item in objects(document.json) if isinstance(item.get("bufferView"), int)]
    used = sorted({item["bufferView"] for item in users})
    kept = [(document.get("bufferViews", index), bytes(document.view(index))) for index in used]
    document.forget_buffers()
    numbers = {}
    for old, (view, data) in zip(used, kept, strict=True):
        numbers[old] = document.add("bufferViews", view | document.store(data) | {"byteOffset": 0})
    for item in users:
        item["bufferView"] = numbers[item["bufferView"]]
