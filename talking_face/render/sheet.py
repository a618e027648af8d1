"""Contact sheets: many poses of one rig, each with its label."""

from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from aublend.facs import ACTION_UNITS
from aublend.rig import Rig
from talking_face.render.camera import Camera
from talking_face.render.renderer import Renderer


def contact_sheet(
    rig: Rig, poses: Mapping[str, np.ndarray], columns: int, tile: int, camera: Camera | None = None
) -> Image.Image:
    """poses: vertices (V, 3) by label. tile: the side of each picture in pixels."""
    camera = camera or Camera.framing(rig, "face")
    font = ImageFont.load_default(max(tile // 16, 11))
    caption = tile // 10 + 4
    rows = -(-len(poses) // columns)
    sheet = Image.new("RGB", (columns * tile, rows * (tile + caption)), (24, 28, 34))
    with Renderer(rig, (2 * tile, 2 * tile), camera) as renderer:
        for index, (label, vertices) in enumerate(poses.items()):
            x, y = index % columns * tile, index // columns * (tile + caption)
            sheet.paste(Image.fromarray(renderer.draw(vertices)).reduce(2), (x, y))
            middle = (x + tile / 2, y + tile + caption / 2)
            ImageDraw.Draw(sheet).text(middle, label, "white", font, anchor="mm")
    return sheet


def action_unit_sheet(rig: Rig) -> Image.Image:
    poses = {f"{name} {unit.title}": rig.blend({name: 1}) for name, unit in ACTION_UNITS.items()}
    return contact_sheet(rig, poses, 8, 230)
