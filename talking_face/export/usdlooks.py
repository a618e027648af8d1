"""A surface as a UsdPreviewSurface network."""

from typing import Any

import numpy as np
from pxr import Gf, Sdf, UsdGeom, UsdShade

from talking_face.export.materials import ROUGHNESS, Material

TYPES = Sdf.ValueTypeNames


def linear(srgb: np.ndarray) -> np.ndarray:
    return np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def define_material(scope: UsdGeom.Scope, material: Material, by_vertex: bool) -> UsdShade.Material:
    """by_vertex: whether the mesh's displayColor holds the colour, where no texture does."""
    stage, surface = scope.GetPrim().GetStage(), material.surface
    look = UsdShade.Material.Define(stage, scope.GetPath().AppendChild(material.name))

    def node(name: str, kind: str, **inputs: tuple[Sdf.ValueTypeName, Any]) -> UsdShade.Shader:
        shader = UsdShade.Shader.Define(stage, look.GetPath().AppendChild(name))
        shader.CreateIdAttr(kind)
        for key, (value_type, value) in inputs.items():
            socket = shader.CreateInput(key, value_type)
            (socket.ConnectToSource if isinstance(value, UsdShade.Output) else socket.Set)(value)
        return shader

    def primvar(name: str, kind: str, value_type: Sdf.ValueTypeName) -> UsdShade.Output:
        reader = node(name, f"UsdPrimvarReader_{kind}", varname=(TYPES.String, name))
        return reader.CreateOutput("result", value_type)

    tint = linear(np.array(surface.colour)).tolist()
    colour, opacity = Gf.Vec3f(*tint), 1.0
    if material.texture:
        image = node(
            "image",
            "UsdUVTexture",
            file=(TYPES.Asset, f"./{material.texture}"),
            st=(TYPES.Float2, primvar("st", "float2", TYPES.Float2)),
            scale=(TYPES.Float4, Gf.Vec4f(*tint, 1)),
            sourceColorSpace=(TYPES.Token, "sRGB"),
            wrapS=(TYPES.Token, "repeat"),
            wrapT=(TYPES.Token, "repeat"),
        )
        colour = image.CreateOutput("rgb", TYPES.Float3)
        if surface.transparent:
            opacity = image.CreateOutput("a", TYPES.Float)
    elif by_vertex:
        colour = primvar("displayColor", "float3", TYPES.Float3)
    shader = node(
        "surface",
        "UsdPreviewSurface",
        diffuseColor=(TYPES.Color3f, colour),
        opacity=(TYPES.Float, opacity),
        # Without a threshold, viewers take clear texels for glass, and give them highlights.
        opacityThreshold=(TYPES.Float, 0.3 if surface.transparent else 0.0),
        roughness=(TYPES.Float, ROUGHNESS[surface.finish]),
    )
    look.CreateSurfaceOutput().ConnectToSource(shader.CreateOutput("surface", TYPES.Token))
    return look
