"""Give phone labels to the speech that has none.

    python -m training.speech.label DATA build/labels

wav2vec2 transcribes LibriSpeech, GRID brings its own words, and pocketsphinx aligns both. The
results are model-labelled. Clips already labelled are skipped, so a killed run resumes.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from pocketsphinx import Decoder

from training.speech.precision import HAS_BFLOAT16
from training.speech.recordings import load

UNKNOWN = "spn"
# Only holds the place of a word outside the dictionary; its phones are then marked unknown.
LETTER_SOUNDS = dict(
    zip(
        "abcdefghijklmnopqrstuvwxyz",
        "AE B K D EH F G HH IH JH K L M N AA P K R S T AH V W S IY Z".split(),
        strict=True,
    )
)


class Aligner:
    def __init__(self) -> None:
        self.decoder = Decoder(lm=None, bestpath=False, loglevel="FATAL")
        self.guessed: set[str] = set()
        self.decoder.add_word("letter_a", "EY")
        self.decoder.add_word("letter_z", "Z EH D")  # GRID is British

    def phones(self, samples: np.ndarray, words: list[str]) -> list[tuple[float, float, str]]:
        """Start and end in seconds, and the ARPAbet name, of each phone."""
        for word in words:
            if self.decoder.lookup_word(word) is None:
                sounds = [LETTER_SOUNDS[letter] for letter in word if letter in LETTER_SOUNDS]
                self.decoder.add_word(word, " ".join(sounds[::2] or ["AH"]))
                self.guessed.add(word)
        pcm = (samples / np.abs(samples).max() * 20_000).astype(np.int16).tobytes()
        self.decoder.set_align_text(" ".join(words))
        self._decode(pcm)
        self.decoder.set_alignment()
        self._decode(pcm)
        return [
            (
                phone.start / 100,
                (phone.start + phone.duration) / 100,
                UNKNOWN if word.name in self.guessed else phone.name,
            )
            for word in self.decoder.get_alignment()
            for phone in word
        ]

    def _decode(self, pcm: bytes) -> None:
        self.decoder.start_utt()
        self.decoder.process_raw(pcm, full_utt=True)
        self.decoder.end_utt()


def transcriber() -> Callable[[Path], list[str]]:
    from transformers import pipeline

    dtype = torch.bfloat16 if HAS_BFLOAT16 else torch.float32
    recognise = pipeline("automatic-speech-recognition", "facebook/wav2vec2-base-960h", dtype=dtype)
    return lambda path: recognise(load(path))["text"].lower().split()


def grid_words(table: Path) -> Callable[[Path], list[str]]:
    sentences = defaultdict(list)
    for line in table.read_text().splitlines():
        clip, _, _, word = line.split("\t")
        if word not in ("sil", "sp"):
            sentences[clip].append(f"letter_{word}" if word in ("a", "z") else word)
    return lambda path: sentences[path.stem]


def label(folder: Path, words_of: Callable[[Path], list[str]], out: Path) -> None:
    aligner = Aligner()
    for path in sorted(folder.glob("*.opus")):
        target = out / f"{path.stem}.phones.tsv"
        if target.exists():
            continue
        try:
            phones = aligner.phones(load(path), words_of(path))
        except RuntimeError as error:
            print(f"{path.name} is left unlabelled: {error}")
            aligner = Aligner()
            continue
        target.write_text("".join(f"{a:.2f}\t{b:.2f}\t{name}\n" for a, b, name in phones))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    grid = args.data / "lips/grid-s1"
    label(grid / "audio", grid_words(grid / "words.tsv"), args.out)
    label(args.data / "speech/librispeech-unlabelled", transcriber(), args.out)


if __name__ == "__main__":
    main()
