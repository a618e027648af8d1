"""How much of an emotion's lip-corner movement `lipsafe` keeps on unrounded vowels.

    python -m benchmarks.lip_corners FOLDER...

Each recording has a NAME.phones.tsv of start, end and phone beside it.
"""

import sys
from pathlib import Path

import numpy as np

import talking_face
from aublend import EMOTIONS
from aublend.contact import RIM

UNROUNDED = set("AA AE AH AY EH EY IH IY a a: aI e E i I".split())


def corners(audio: Path, times: list[float], emotion: str, mix: str) -> np.ndarray:
    """(T, 2, 3): where the lip corners are."""
    take = talking_face.animate(audio, emotion=emotion, mix=mix, life=talking_face.Life.off())
    ends = take.rig.regions["lower_lip"][RIM, [0, -1]]
    frames = np.minimum(np.round(np.array(times) * take.fps).astype(int), len(take) - 1)
    return take.vertices()[frames][:, ends]


def main() -> None:
    kept, added = dict.fromkeys(EMOTIONS, 0.0), dict.fromkeys(EMOTIONS, 0.0)
    for folder in sys.argv[1:]:
        for labels in sorted(Path(folder).glob("*.phones.tsv"))[::4]:
            rows = [line.split("\t") for line in labels.read_text(encoding="utf-8").splitlines()]
            times = [
                (float(start) + float(end)) / 2 for start, end, phone in rows if phone in UNROUNDED
            ]
            audio = labels.with_suffix("").with_suffix(".opus")
            plain = corners(audio, times, "neutral", "add")
            for emotion in EMOTIONS:
                full = corners(audio, times, emotion, "add") - plain
                # Only movement in the direction of `add` counts as kept.
                along = full / np.linalg.norm(full, axis=2, keepdims=True).clip(1e-9)
                kept[emotion] += np.sum((corners(audio, times, emotion, "lipsafe") - plain) * along)
                added[emotion] += np.sum(full * along)
    for emotion in EMOTIONS:
        print(f"{emotion}: {kept[emotion] / added[emotion]:.0%}")


if __name__ == "__main__":
    main()
