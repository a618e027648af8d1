"""Turn a bare head in the template's topology into a character."""

from dataclasses import dataclass, replace

import numpy as np

from aublend.rig import Rig, Surface
from training.head import hair, paint


@dataclass(frozen=True)
class Person:
    features: dict[str, float]
    """MakeHuman targets and their weights."""
    palette: paint.Palette
    hair_volume: float
    bun: bool


def wearing(rig: Rig, worn: hair.Worn, surface: Surface) -> Rig:
    assert rig.uv is not None and rig.head_weights is not None
    part = worn.part
    return replace(
        rig,
        neutral=np.vstack([rig.neutral, part.vertices]).astype(np.float32),
        triangles=np.vstack([rig.triangles, part.triangles + len(rig.neutral)]),
        offsets=np.concatenate([rig.offsets, worn.offsets], axis=1).astype(np.float32),
        surfaces=(*rig.surfaces, replace(surface, count=len(part.triangles))),
        uv=np.vstack([rig.uv, part.uv[part.triangles]]),
        head_weights=np.concatenate([rig.head_weights, rig.head_weights[worn.roots]]),
    )


def painted(rig: Rig, palette: paint.Palette) -> Rig:
    textures = {
        "skin": paint.skin(palette),
        "eyeballs": paint.eye(palette.iris),
        "teeth": paint.tooth(),
    }
    surfaces = {surface.name: surface for surface in rig.surfaces}
    for name, texture in textures.items():
        surfaces[name] = replace(surfaces[name], texture=texture, colour=(1.0, 1.0, 1.0))
    for name, colour in {"neck": palette.skin, "shirt": palette.shirt}.items():
        surfaces[name] = replace(surfaces[name], colour=colour)
    return replace(rig, surfaces=tuple(surfaces.values()))


def dress(rig: Rig, person: Person) -> Rig:
    palette = person.palette
    locks = Surface("hair", 0, "hair", texture=paint.strands(palette), transparent=True)
    fringe = Surface("lashes", 0, "matte", texture=paint.lashes(palette), transparent=True)
    dressed = wearing(
        painted(rig, palette), hair.collar(rig), Surface("collar", 0, "matte", palette.shirt)
    )
    dressed = wearing(dressed, hair.hair(rig, person.hair_volume, person.bun), locks)
    return wearing(dressed, hair.lashes(rig, palette.lash_length), fringe)
