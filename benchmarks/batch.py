"""What a line costs in a batch, and whether that grows with the batch.

python -m benchmarks.batch [LINES [VIDEO_LINES]]

Each line is a different 3 s of the demo's speech, with one of four characters and one of four
emotions. Times are of one thread, as on a cluster's worker. Start-up is given apart.
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from pathlib import Path

import soundfile

from talking_face import defaults
from talking_face.character import ASSETS
from talking_face.cli import main as command

SECONDS = 3
RECORDINGS = 100
EMOTIONS = ("happy:0.6", "sad", "angry:0.8", "neutral")


def write_manifest(folder: Path, count: int) -> Path:
    rows = [
        f"{n % RECORDINGS}.wav,{EMOTIONS[n % 4]},{defaults.CAST[n // 2 % 4]},line{n},{n}"
        for n in range(count)
    ]
    path = folder / f"{count}.csv"
    path.write_text("\n".join(["audio,emotion,character,output,seed", *rows]))
    return path


def timed(manifest: Path, output: Path, format: str) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    clock, cpu = time.perf_counter(), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        if command(["batch", str(manifest), "-o", str(output), "--format", format]):
            raise SystemExit("The batch failed.")
    return time.perf_counter() - clock, time.process_time() - cpu


def report(folder: Path, count: int, format: str) -> float:
    manifest, output = write_manifest(folder, count), folder / f"{format}-{count}"
    (clock, cpu), (_, again) = timed(manifest, output, format), timed(manifest, output, format)
    size = sum(file.stat().st_size for file in output.glob("line*")) / count
    print(
        f"{count:,} lines to {format}, each: {cpu / count * 1e3:.1f} ms of CPU "
        f"({clock / count * 1e3:.1f} on the clock), {size / 1e3:.0f} kB; "
        f"{again / count * 1e3:.2f} ms when up to date",
        flush=True,
    )
    return cpu / count


def main(lines: int = 10_000, video_lines: int = 8) -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # before torch is imported
    samples, rate = soundfile.read(ASSETS / "demo.ogg")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(RECORDINGS):
            start = number * (len(samples) - SECONDS * rate) // RECORDINGS
            soundfile.write(folder / f"{number}.wav", samples[start:][: SECONDS * rate], rate)
        _, cpu = timed(write_manifest(folder, 1), folder / "first", "csv")
        print(f"Start-up and one line: {cpu:.1f} s of CPU")
        few, many = report(folder, 10, "csv"), report(folder, lines, "csv")
        print(f"A line among {lines:,} costs {many / few:.2f} of one among 10")
        if video_lines:
            report(folder, video_lines, "mp4")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
