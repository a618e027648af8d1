"""Bake the built-in head from MakeHuman's data.

python -m training.head.bake
"""

from dataclasses import replace
from pathlib import Path

from aublend import save_rig
from aublend.contact import solve_contacts
from aublend.transfer import Transfer
from training.head.anatomy import neutral_head
from training.head.cast import CAST
from training.head.dress import dress
from training.head.makehuman import morphed
from training.head.shapes import template

ROOT = Path(__file__).parents[2]


def main() -> None:
    source = template()
    for name, person in CAST.items():
        neutral = neutral_head(morphed(person.features))
        offsets = solve_contacts(source, neutral, Transfer(source)(neutral))
        rig = replace(source, neutral=neutral, offsets=offsets)
        save_rig(dress(rig, person), ROOT / f"talking_face/assets/{name}.rig")


if __name__ == "__main__":
    main()
