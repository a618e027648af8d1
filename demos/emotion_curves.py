"""Key emotions in Python, with one of your own, and save a video and curves.

python demos/emotion_curves.py line.wav line.mp4
"""

import sys
from pathlib import Path

import talking_face

audio, video = map(Path, sys.argv[1:])
take = talking_face.animate(
    audio,
    emotion={"sad": [[0, 1], [1, 0]], "smug": [[0.5, 0], [1.5, 1]]},
    recipes={"smug": {"happy": 0.3, "AU12L": 0.5, "AU2R": 0.6}},
)
take.save(video)
take.save(video.with_suffix(".csv"))
