"""The `.rig` format: a safetensors file with a JSON description. See docs/formats.md."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from aublend.errors import RigError
from aublend.files import replacing
from aublend.rig import Rig, Surface, check_offsets
from aublend.versions import check_version

VERSION = 1


def save_rig(rig: Rig, path: str | PathLike[str]) -> None:
    # Most shapes move a small part of the head, so only the rows that move are stored.
    rows = rig.offsets.reshape(-1, 3)
    moving = np.flatnonzero(rows.any(axis=1))
    floats = {
        "neutral": rig.neutral,
        "offsets": rows[moving],
        "uv": rig.uv,
        "head_weights": rig.head_weights,
        "colours": rig.colours,
        "rest": rig.rest,
        "normals": rig.normals,
        "pivot": rig.pivot,
    }
    indices = {"triangles": rig.triangles, "offset_rows": moving}
    indices |= {f"region/{name}": region for name, region in rig.regions.items()}
    tensors: dict[str, np.ndarray] = {
        key: np.ascontiguousarray(array, dtype)
        for arrays, dtype in ((floats, np.float32), (indices, np.int32))
        for key, array in arrays.items()
        if array is not None
    }
    surfaces = [asdict(surface) for surface in rig.surfaces]
    for number, surface in enumerate(surfaces):
        if texture := surface.pop("texture"):
            tensors[f"texture/{number}"] = np.frombuffer(texture, np.uint8)
    description = {"version": VERSION, "names": rig.names, "surfaces": surfaces}
    with replacing(Path(path).expanduser()) as scratch:
        scratch.write_bytes(save(tensors, {"rig": json.dumps(description)}))


def load_rig(path: str | PathLike[str]) -> Rig:
    try:
        with safe_open(Path(path).expanduser(), "numpy") as file:
            description = json.loads(file.metadata()["rig"])
            check_version(description["version"], VERSION, "it", RigError)
            return _assemble(description, {key: file.get_tensor(key) for key in file.keys()})  # noqa: SIM118
    except (RigError, OSError) as error:
        raise RigError(f"Cannot read {path}: {str(error).rstrip('.')}.") from None
    except (SafetensorError, LookupError, TypeError, ValueError, RecursionError):
        raise RigError(f"Cannot read {path}: it is not a .rig file, or it is damaged.") from None


def _assemble(description: dict, tensors: dict[str, np.ndarray]) -> Rig:
    names, neutral = tuple(map(str, description["names"])), tensors["neutral"]
    check_offsets(len(names) * len(neutral))
    rows = np.zeros((len(names) * len(neutral), 3), np.float32)
    rows[tensors["offset_rows"]] = tensors["offsets"]
    surfaces = []
    for number, fields in enumerate(description["surfaces"]):
        texture = tensors.get(f"texture/{number}")
        fields["texture"] = None if texture is None else texture.tobytes()
        fields["colour"] = tuple(map(float, fields["colour"]))
        surfaces.append(Surface(**fields))
    regions = {k.removeprefix("region/"): v for k, v in tensors.items() if k.startswith("region/")}
    return Rig(
        neutral,
        tensors["triangles"],
        names,
        rows.reshape(len(names), len(neutral), 3),
        regions,
        tuple(surfaces),
        tensors.get("uv"),
        tensors.get("head_weights"),
        tensors.get("colours"),
        tensors.get("rest"),
        tensors.get("normals"),
        tensors.get("pivot"),
    )
