"""Who the built-in characters are."""

from training.head.dress import Person
from training.head.paint import Palette

CAST = {
    "ada": Person(
        {
            "caucasian-female-young": 0.6,
            "african-female-young": 0.2,
            "asian-female-young": 0.2,
            "head-oval": 0.4,
            "*-eye-scale-incr": 0.7,
            "*-eye-height2-incr": 0.15,
            "head-age-decr": 0.3,
            "chin-height-decr": 0.25,
            "nose-scale-vert-decr": 0.2,
            "*-ear-scale-decr": 0.3,
            "*-eye-bag-decr": 0.4,
            "*-cheek-bones-incr": 0.3,
            "nose-scale-horiz-decr": 0.2,
            "nose-point-width-decr": 0.3,
            "mouth-angles-up": 0.45,
            "mouth-scale-horiz-incr": 0.25,
            "chin-width-decr": 0.2,
        },
        Palette(
            skin=(0.86, 0.68, 0.57),
            lips=(0.76, 0.46, 0.43),
            hair=(0.27, 0.17, 0.12),
            iris=(0.31, 0.38, 0.29),
            shirt=(0.72, 0.50, 0.22),
        ),
        hair_volume=0.016,
        bun=True,
    ),
}
