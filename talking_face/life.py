"""Blinks, glances, and head and brow motion that follow the speech.

Everything here depends only on the seed, the time and the last few seconds of speech.
"""

from dataclasses import dataclass, fields

import numpy as np

from aublend import arkit
from aublend.geometry import smoothstep
from talking_face.audio import SPEECH_RATE
from talking_face.emotion import UNITS, UNITS_TO_ARKIT
from talking_face.inputs import check_range
from talking_face.motion import Motion
from talking_face.signals import recent_mean, recent_peak

RATE = 50
"""Samples a second of the speech's envelope, whatever the frame rate."""
FULL_YAW, FULL_PITCH = 0.55, 0.42
"""Radians that an eye turns at weight 1."""
BLINK = UNITS.index("AU45")
LID_SHAPES = arkit.columns("eyeBlink*", "eyeWide*", "eyeSquint*", "eyeLookUp*", "eyeLookDown*")
LID_UNITS = UNITS_TO_ARKIT[:, LID_SHAPES].any(axis=1)


@dataclass(frozen=True)
class Life:
    """How much the face does unasked. 0 turns a part off; `Life.off()` turns off all."""

    blinks: float = 17.0
    """Per minute."""
    gaze: float = 1.0
    head: float = 1.0
    brows: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_range(
                field.name, getattr(self, field.name), 0, 90 if field.name == "blinks" else 3
            )

    @classmethod
    def off(cls) -> "Life":
        return cls(0, 0, 0, 0)


@dataclass(frozen=True)
class Dice:
    """Random numbers addressed by index, so that none depends on how long the clip is."""

    seed: int

    def roll(self, purpose: int, index: np.ndarray) -> np.ndarray:
        """Uniform from 0 to 1, by SplitMix64."""
        start = np.random.SeedSequence([self.seed, purpose]).generate_state(1, np.uint64)
        x = start + index.astype(np.int64).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            x = (x ^ (x >> np.uint64(shift))) * np.uint64(factor)
        return x / 2.0**64

    def drift(self, purpose: int, times: np.ndarray, period: float) -> np.ndarray:
        """A smooth wander between -1 and 1."""
        slot, phase = np.divmod(times / period + 0.37 * purpose, 1)
        before, after = self.roll(purpose, slot), self.roll(purpose, slot + 1)
        return 2 * (before + (after - before) * smoothstep(0, 1, phase)) - 1


def blinks(dice: Dice, times: np.ndarray, per_minute: float) -> np.ndarray:
    """(T,) from 0 to 1: quick to shut, and slower to open."""
    if per_minute == 0:
        return np.zeros(len(times))
    period = 60 / per_minute
    slot, elapsed = np.divmod(times, period)
    since = elapsed - 0.15 - dice.roll(0, slot) * (period - 0.5)
    return smoothstep(0, 0.07, since) * smoothstep(0.3, 0.11, since)


def glances(dice: Dice, times: np.ndarray) -> np.ndarray:
    """Yaw and pitch (T, 2) in radians: the eyes hold, then dart, and now and then look away."""

    def aim(slot: np.ndarray) -> np.ndarray:
        reach = np.where(dice.roll(1, slot) < 0.14, 0.15, 0.035)
        return np.stack(
            [reach * (2 * dice.roll(2, slot) - 1), reach * (dice.roll(3, slot) - 0.5)], 1
        )

    slot, elapsed = np.divmod(times, 0.9)
    moved = smoothstep(0, 0.06, elapsed - 0.8 * dice.roll(4, slot))[:, None]
    return aim(slot - 1) * (1 - moved) + aim(slot) * moved


def emphasis(
    samples: np.ndarray, motion: Motion, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(T,) each, 0 to 1: whether someone is speaking, and how much this moment is stressed."""
    hop = SPEECH_RATE // RATE
    frames = samples[: len(samples) // hop * hop].reshape(-1, hop)
    loudness = np.sqrt(
        np.concatenate([[0], np.einsum("ij,ij->i", frames, frames, dtype=float) / hop])
    )
    clock = np.arange(len(loudness)) / RATE
    # Sound counts only while the mouth moves, so music does not nod the head.
    mouth_open = smoothstep(1, 8, arkit.lip_gap(motion.sample(clock)))
    voice = mouth_open * loudness / (recent_peak(loudness, 3 * RATE) + 1e-7)
    speaking = smoothstep(0, 0.25, recent_mean(voice, 3 * RATE // 2))
    stress = (recent_mean(voice, RATE // 4) - 0.9 * recent_mean(voice, 2 * RATE)).clip(0)
    stress = np.tanh(4.5 * recent_mean(stress, RATE // 2))
    return np.interp(times, clock, speaking), np.interp(times, clock, stress)


def head_turns(
    dice: Dice, times: np.ndarray, speaking: np.ndarray, stress: np.ndarray
) -> np.ndarray:
    """Yaw, pitch and roll (T, 3) in radians."""
    sway = [
        dice.drift(5 + axis, times, 2.3) + 0.35 * dice.drift(8 + axis, times, 0.9)
        for axis in range(3)
    ]
    beat = [
        0.6 * dice.drift(11, times, 1.3),
        0.75 + 0.25 * dice.drift(12, times, 1.1),
        0.4 * dice.drift(13, times, 1.7),
    ]
    wander = np.stack(sway, axis=1) * [0.07, 0.025, 0.035] * (0.4 + 0.6 * speaking[:, None])
    return (
        wander + 0.06 * stress[:, None] * np.stack(beat, axis=1) - np.outer(speaking, [0, 0.015, 0])
    )


def enliven(
    life: Life,
    seed: int,
    times: np.ndarray,
    samples: np.ndarray,
    motion: Motion,
    expression: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The expression (T, len(UNITS)) with life added, and the head's angles (T, 3)."""
    dice = Dice(seed)
    speaking, stress = emphasis(samples, motion, times)
    head = life.head * head_turns(dice, times, speaking, stress)
    # The eyes turn against the head, to keep looking at the viewer.
    yaw, pitch = (life.gaze * glances(dice, times) - min(life.gaze, 1) * 0.9 * head[:, :2]).T
    frowning = expression[:, UNITS.index("AU4")]
    raised = (
        life.brows * stress * smoothstep(-0.7, 0.6, dice.drift(14, times, 1.2)) * (1 - frowning)
    )
    added = {
        "AU1": 0.22 * raised,
        "AU2": 0.3 * raised,
        "AU61": yaw / FULL_YAW,
        "AU62": -yaw / FULL_YAW,
        "AU63": -pitch / FULL_PITCH,
        "AU64": pitch / FULL_PITCH,
    }
    lively = expression.copy()
    for name, amount in added.items():
        unit = lively[:, UNITS.index(name)]
        unit += amount.clip(0, 1) * (1 - unit)
    # A blink takes over from all else that moves the lids, so they meet exactly.
    blink = blinks(dice, times, life.blinks)
    lively[:, LID_UNITS] *= 1 - blink[:, None]
    lively[:, BLINK] += blink
    return lively, head.astype(np.float32)
