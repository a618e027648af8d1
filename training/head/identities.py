"""Generate an open training set for AUBlendNet, in AUBlendSet's layout.

    python -m training.head.identities build/identities

The bases are computed, not sculpted: deformation transfer, then the contact solve.
"""

import argparse
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from aublend import AU_NAMES, save_rig
from aublend.contact import solve_contacts
from aublend.transfer import Transfer
from training.head.anatomy import neutral_head
from training.head.makehuman import morphed, target_names
from training.head.shapes import template

FEATURES = ("head", "eyes", "eyebrows", "nose", "mouth", "chin", "cheek", "forehead", "ears")
LEFT_OUT = r"r-|head-(trans|angle)|(nose|mouth)-trans-(in|out)"
"""Right sides, which follow the left, and targets that only shift a part off the middle."""
CARTOON_SHARE = 0.2


def sliders() -> list[list[str]]:
    """Targets grouped into opposites, such as a nose's `width1-decr` and `width1-incr`."""
    groups = defaultdict(list)
    for folder in FEATURES:
        for name in target_names(folder):
            if not re.match(LEFT_OUT, name):
                both_sides = "*" + name[1:] if name.startswith("l-") else name
                groups[both_sides.rpartition("-")[0]].append(both_sides)
    return list(groups.values())


def random_features(rng: np.random.Generator) -> dict[str, float]:
    male = rng.beta(0.5, 0.5)
    ancestry = zip(("african", "asian", "caucasian"), rng.dirichlet([0.5] * 3), strict=True)
    other_age, how_far = rng.choice(["child", "old"], p=[0.3, 0.7]), rng.random() ** 1.5
    features = {
        f"{people}-{sex}-{age}": share * sex_share * age_share
        for people, share in ancestry
        for sex, sex_share in (("male", male), ("female", 1 - male))
        for age, age_share in (("young", 1 - how_far), (other_age, how_far))
    }
    cartoon = rng.random() < CARTOON_SHARE
    for opposites in sliders():
        features[rng.choice(opposites)] = min(abs(rng.normal(0, 0.45 if cartoon else 0.28)), 1.1)
    if cartoon:
        features |= {"*-eye-scale-incr": rng.uniform(0.8, 2.2), "*-eye-scale-decr": 0}
    return features


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--count", type=int, default=500)
    args = parser.parse_args()
    source = template().only(AU_NAMES)
    save_rig(source, args.out / "template.rig")
    transfer = Transfer(source)
    for number in range(1, args.count + 1):
        neutral = neutral_head(morphed(random_features(np.random.default_rng(number))))
        bases = neutral + solve_contacts(source, neutral, transfer(neutral))
        folder = args.out / str(number)
        folder.mkdir(exist_ok=True)
        np.save(folder / "template.npy", neutral.reshape(1, -1))
        np.save(folder / "new_AU_vertice32.npy", bases.reshape(len(bases), -1))


if __name__ == "__main__":
    main()
