"""Check a model of your own against the contract, then watch it.

python demos/new_plugin.py line.wav line.mp4
"""

import sys
from pathlib import Path

import talking_face

model = f"{Path(__file__).parent / 'plugin/loud_jaw.py'}:LoudJaw"
talking_face.check_model(model)
talking_face.animate(sys.argv[1], model=model, emotion="happy:0.5").save(sys.argv[2])
