"""The main job, from audio and emotion to an Animation."""

import math

import numpy as np

from talking_face import defaults
from talking_face.animation import Animation
from talking_face.audio import AudioSource, read_audio
from talking_face.character import CharacterSource, load_character
from talking_face.emotion import EmotionSource, RecipeSource, read_emotion
from talking_face.errors import OptionError
from talking_face.inputs import PathLike, check_range
from talking_face.life import Life, enliven
from talking_face.mix import closure, lipsafe
from talking_face.models import choose_device, load_model


def animate(
    audio: AudioSource,
    *,
    emotion: EmotionSource = None,
    character: CharacterSource = None,
    model: str = defaults.MODEL,
    checkpoint: PathLike | None = None,
    fps: float = defaults.FPS,
    mix: str = defaults.MIXES[0],
    seed: int = 0,
    device: str = "auto",
    life: Life | None = None,
    recipes: RecipeSource = None,
) -> Animation:
    """Make a face speak.

    audio: a sound or video file, or a (waveform, sample_rate) pair.
    emotion: "happy:0.7,AU4:0.2", a CSV or JSON file of curves, or a mapping like that JSON.
    character: a built-in name, a .rig file, a Rig, or a head mesh, which is rigged and cached.
    mix: "lipsafe" lets the emotion yield where speech needs the lips; "add" simply adds the two.
    life: blinks, gaze, and head and brow motion. `seed` picks their timing.
    recipes: emotions of your own, as {name: {action unit: weight}} or a JSON file of that.
    """
    check_range("fps", fps, 1, 240)
    check_range("seed", seed, 0, 2**63, whole=True)
    if mix not in defaults.MIXES:
        raise OptionError(f"mix must be {' or '.join(defaults.MIXES)}, not {mix!r}.")
    if not isinstance(life, Life | None):
        raise OptionError(
            f"life must be a Life, such as Life(blinks=10) or Life.off(), not {life!r}."
        )
    curves = read_emotion(emotion, recipes)
    recording = read_audio(audio)
    rig = load_character(character)

    import torch  # after the checks above, so that a mistake is reported at once

    where = choose_device(device)
    samples = recording.speech()
    motion = load_model(model, checkpoint, where).predict(
        torch.from_numpy(samples).to(where), seed=int(seed)
    )

    times = np.arange(max(math.ceil(round(recording.duration * fps, 6)), 1)) / fps
    speech, expression = motion.frames(len(times), fps), curves.sample(times)
    seal = closure(speech, fps)
    if mix == "lipsafe":
        speech, expression = lipsafe(speech, expression, fps)
    expression, head = enliven(life or Life(), int(seed), times, samples, motion, expression)
    return Animation(rig, fps, speech, seal, expression, head, recording, where)
