"""Several models speak one line, in one GIF.

python demos/side_by_side.py line.wav both.gif whisperlips faceformer=faceformer.safetensors
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageSequence

import talking_face

audio, out, *models = sys.argv[1:]
columns = []
for entry in models:
    model, _, checkpoint = entry.partition("=")
    take = talking_face.animate(audio, model=model, checkpoint=checkpoint or None, fps=25)
    with (
        tempfile.TemporaryDirectory() as folder,
        Image.open(take.save(Path(folder, "take.gif"), size=320)) as film,
    ):
        columns.append([frame.convert("RGB") for frame in ImageSequence.Iterator(film)])
    for frame in columns[-1]:
        ImageDraw.Draw(frame).text((8, 6), Path(model).name, font_size=16)

first, *rest = (Image.fromarray(np.hstack(row)) for row in zip(*columns, strict=True))
first.save(out, save_all=True, append_images=rest, duration=40, loop=0)
