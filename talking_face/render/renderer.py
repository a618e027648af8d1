"""Draws a rig's frames with OpenGL, keeping every buffer between them."""

import io
from dataclasses import replace
from importlib.resources import files
from typing import NamedTuple, Self

import moderngl
import numpy as np
from PIL import Image

from aublend.geometry import first_twins, vertex_normals
from aublend.rig import CLAY, Rig, Surface
from talking_face.errors import CharacterError, RenderError
from talking_face.render import lighting
from talking_face.render.camera import Camera, face_box, head_rotation, neck_pivot
from talking_face.render.context import open_context, remedy

BACKGROUND = (0.20, 0.25, 0.31)


class Finish(NamedTuple):
    wrap: tuple[float, float, float]
    shine: tuple[float, float]
    unshade: float


FINISHES = {
    "skin": Finish((0.42, 0.26, 0.22), (0.055, 9), 0.0),
    "eye": Finish((0.6, 0.6, 0.6), (5.0, 190), 0.08),
    "wet": Finish((0.4, 0.35, 0.3), (0.12, 30), 0.08),
    "hair": Finish((0.4, 0.4, 0.4), (0.03, 7), 0.3),
    "matte": Finish((0.25, 0.25, 0.25), (0.0, 1), 0.0),
}


class Renderer:
    """Use as a context manager. Pictures are (height, width, 3) bytes."""

    def __init__(self, rig: Rig, size: tuple[int, int], camera: Camera | None = None) -> None:
        self.rig, self.size = rig, size
        self.context = open_context()
        try:
            with self.context:
                self._upload(camera or Camera.portrait(rig))
        except moderngl.Error as error:
            self.context.release()
            raise RenderError(
                f"OpenGL could not set up the picture ({error}).\n{remedy()}"
            ) from None
        if np.ptp(self.draw(rig.neutral), axis=(0, 1)).max() < 8:
            self.context.release()
            raise RenderError(f"OpenGL drew an empty picture.\n{remedy()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.context.release()

    def draw(self, vertices: np.ndarray, head: np.ndarray | None = None) -> np.ndarray:
        """vertices: (V, 3). head: yaw, pitch and roll in radians."""
        normals = vertex_normals(vertices, self.seamless)[self.twin]
        moving = np.concatenate([vertices, normals], axis=1, dtype="f4")[self.source]
        with self.context:
            self.moving.write(moving)
            self._set(turn=head_rotation(np.zeros(3) if head is None else head).T)
            self.canvas.use()
            self.canvas.clear(*BACKGROUND, 1)
            for surface, first, texture in self.parts:
                sided = moderngl.BLEND if surface.transparent else moderngl.CULL_FACE
                self.context.enable_only(moderngl.DEPTH_TEST | sided)
                self._set(colour=surface.colour, **FINISHES[surface.finish]._asdict())
                texture.use()
                self.mesh.render(vertices=3 * surface.count, first=3 * first)
            self.context.copy_framebuffer(self.picture, self.canvas)
            pixels = np.frombuffer(self.picture.read(components=4), np.uint8)
        return pixels.reshape(self.size[1], self.size[0], 4)[..., :3]

    def _set(self, **uniforms: object) -> None:
        for name, value in uniforms.items():
            self.program[name].write(np.asarray(value, "f4").tobytes())  # type: ignore[union-attr]

    def _upload(self, camera: Camera) -> None:
        rig, context = self.rig, self.context
        plain = CLAY if rig.colours is None else (1.0, 1.0, 1.0)
        surfaces = rig.surfaces or (Surface("head", len(rig.triangles), colour=plain),)
        counts = [surface.count for surface in surfaces]
        parts = zip(surfaces, np.cumsum([0, *counts[:-1]]).tolist(), strict=True)
        self.parts = [
            (surface, first, self._texture(surface))
            for surface, first in sorted(parts, key=lambda part: part[0].transparent)
        ]
        solid = rig.triangles[np.repeat([not s.transparent for s in surfaces], counts)]
        centre, height = face_box(rig)
        # Vertices that were split along a seam are lit as one, or the seam would show.
        self.twin = first_twins(np.hstack([rig.neutral, rig.offsets.sum(axis=0)]))
        self.seamless = self.twin[rig.triangles]
        seamless = replace(rig, triangles=self.seamless)
        seen = lighting.visibility(context, seamless, solid, centre, height)[self.twin]

        # OpenGL wants one UV for each vertex, so those on a seam are doubled.
        uv = np.zeros((*rig.triangles.shape, 2)) if rig.uv is None else rig.uv
        corners = np.column_stack([rig.triangles.ravel(), uv.reshape(-1, 2)])
        distinct, indices = np.unique(corners, axis=0, return_inverse=True)
        self.source = distinct[:, 0].astype(int)
        follows = np.ones(len(rig.neutral)) if rig.head_weights is None else rig.head_weights
        tint = np.ones(rig.neutral.shape) if rig.colours is None else rig.colours
        fixed = np.hstack([distinct[:, 1:], np.column_stack([seen, follows, tint])[self.source]])

        shaders = files("talking_face.render")
        self.program = context.program(
            vertex_shader=(shaders / "head.vert").read_text(),
            fragment_shader=(shaders / "head.frag").read_text(),
        )
        self._set(
            camera=camera.matrix(self.size[0] / self.size[1]).T,
            eye=camera.eye,
            pivot=neck_pivot(rig),
            lights=[lighting.KEY, lighting.FILL, lighting.RIM],
        )
        self.moving = context.buffer(reserve=len(distinct) * 24, dynamic=True)
        self.mesh = context.vertex_array(
            self.program,
            [
                (self.moving, "3f 3f", "position", "normal"),
                (
                    context.buffer(fixed.astype("f4", order="C")),
                    "2f 4f 1f 3f",
                    "uv",
                    "visibility",
                    "follows",
                    "tint",
                ),
            ],
            context.buffer(indices.astype("i4")),
        )
        samples = min(4, context.max_samples)
        self.canvas = context.framebuffer(
            context.renderbuffer(self.size, samples=samples),
            context.depth_renderbuffer(self.size, samples=samples),
        )
        self.picture = context.framebuffer(context.renderbuffer(self.size))
        context.front_face = "cw"  # the camera flips Y

    def _texture(self, surface: Surface) -> moderngl.Texture:
        image = Image.new("RGBA", (1, 1), "white")
        if surface.texture:
            try:
                image = Image.open(io.BytesIO(surface.texture), formats=["PNG", "JPEG"]).convert(
                    "RGBA"
                )
            except (OSError, Image.DecompressionBombError) as error:
                raise CharacterError(
                    f"The texture of {surface.name!r} is damaged: {error}"
                ) from None
        texture = self.context.texture(image.size, 4, image.tobytes())
        texture.build_mipmaps()
        texture.filter = (moderngl.LINEAR_MIPMAP_NEAREST, moderngl.LINEAR)
        return texture
