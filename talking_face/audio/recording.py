"""A decoded recording, kept at its own quality for the video's sound track."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from talking_face.errors import AudioError

SPEECH_RATE = 16_000
BLOCK = 1 << 16
MAX_HOURS = 6
RATES = (4_000, 768_000)


class Recording:
    """Mono or stereo float samples. A long one waits in a temporary file, not in memory."""

    def __init__(self, blocks: Iterable[np.ndarray], rate: int, name: str) -> None:
        """blocks: (N, channels) each. name: what to call the recording in a message."""
        if not RATES[0] <= rate <= RATES[1]:
            raise AudioError(
                f"{name} has a sample rate of {rate} Hz, outside {RATES[0]} to {RATES[1]}."
            )
        self.rate, self.length, self.channels = rate, 0, 1
        self._spool = tempfile.SpooledTemporaryFile(32 << 20)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        for block in blocks:
            if not np.isfinite(block).all():
                raise AudioError(f"{name} holds samples that are NaN or infinite.")
            block = _at_most_stereo(block)
            self.length, self.channels = self.length + len(block), block.shape[1]
            check_duration(self.duration, name)
            self._spool.write(block.astype(np.float32).tobytes())
        if self.length == 0:
            raise AudioError(f"{name} holds no samples.")

    @property
    def duration(self) -> float:
        return self.length / self.rate

    def blocks(self) -> Iterator[np.ndarray]:
        """(N, channels) at `rate`."""
        size = BLOCK * self.channels * 4
        for start in range(0, self.length * self.channels * 4, size):
            self._spool.seek(start)
            yield np.frombuffer(self._spool.read(size), np.float32).reshape(-1, self.channels)

    def speech(self) -> np.ndarray:
        """Mono (N,) at SPEECH_RATE, for a model."""
        # Channels wired in opposite phase would cancel in a plain mean.
        products = sum(block.T.astype(float) @ block for block in self.blocks())
        opposed = np.sum(products) < 0.1 * np.trace(products)
        blend = np.array(
            [0.5, -0.5] if opposed else [1 / self.channels] * self.channels, np.float32
        )
        stream = soxr.ResampleStream(self.rate, SPEECH_RATE, 1)
        pieces = [stream.resample_chunk(block @ blend) for block in self.blocks()]
        return np.concatenate([*pieces, stream.resample_chunk(np.zeros(0, np.float32), last=True)])


def check_duration(seconds: float, name: str) -> None:
    if seconds > MAX_HOURS * 3600:
        raise AudioError(f"{name} is longer than {MAX_HOURS} hours; cut it into parts.")


def _at_most_stereo(block: np.ndarray) -> np.ndarray:
    """Surround channels go to both sides, since any of them may hold the speech."""
    others = block.shape[1] - 2
    if others <= 0:
        return block
    return (block[:, :2] + 0.7 * block[:, 2:].sum(axis=1, keepdims=True)) / (1 + 0.7 * others**0.5)
