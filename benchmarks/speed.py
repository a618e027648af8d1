"""Time and memory from audio to video, as a user runs it, start-up included.

python -m benchmarks.speed
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from talking_face.character import ASSETS

SECONDS = 30


def run(*arguments: object) -> tuple[float, float]:
    """Seconds and peak gigabytes of one command."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "talking_face", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def main() -> None:
    samples, rate = soundfile.read(ASSETS / "demo.ogg")
    with tempfile.TemporaryDirectory() as folder:
        audio = Path(folder, "speech.wav")
        soundfile.write(audio, np.resize(samples, SECONDS * rate), rate)
        for kind in ("csv", "mp4"):
            out = Path(folder, f"out.{kind}")
            seconds, peak = run("animate", audio, "--emotion", ASSETS / "demo.csv", "-o", out)
            print(f".{kind}: {seconds:.1f} s, {SECONDS / seconds:.2f}x real time, {peak:.2f} GB")


if __name__ == "__main__":
    main()
