"""Carries one source's audio through a Live face to the outputs."""

import logging
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from talking_face.errors import TalkingFaceError
from talking_face.live.face import Frame, Live
from talking_face.live.outputs import Output, mirrored
from talking_face.live.sources import Piece

log = logging.getLogger("talking_face")


def relay(pieces: Iterable[Piece], face: Live, outputs: Sequence[Output], mirror: bool) -> None:
    faces = [output for output in outputs if output.shows]

    def send(frames: list[Frame], to: Sequence[Output], pause: float = 0.0) -> None:
        for frame in frames:
            time.sleep(pause)
            for output in to:
                output.send(mirrored(frame) if mirror else frame)

    # The last frames come all at once, and a face would show only the very last.
    pause = 1 / face.fps if faces else 0.0
    try:
        for samples, rate in pieces:
            send(face.push(samples, rate), outputs)
        send(face.finish(), outputs, pause)
    finally:
        send(face.interrupt(), faces, pause)


def follow_typed_emotions(face: Live) -> None:
    """Each line of standard input becomes the emotion."""

    def follow() -> None:
        # Unbuffered, because a thread that waits in a buffered read blocks Python's exit.
        with suppress(OSError), open(sys.stdin.fileno(), "rb", 0, closefd=False) as lines:
            for line in lines:
                try:
                    face.set_emotion(line.decode(errors="replace").strip())
                except TalkingFaceError as error:
                    log.warning("%s", error)

    if sys.stdin is not None:
        threading.Thread(target=follow, daemon=True).start()
