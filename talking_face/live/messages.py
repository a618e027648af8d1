"""The JSON that goes out, as lines on standard output or as WebSocket messages."""

import json

from aublend import ARKIT_NAMES
from talking_face.export.tables import plain_rate
from talking_face.live.face import Frame

VERSION = 1
_WEIGHTS = ",".join(["%.4f"] * len(ARKIT_NAMES))
_FRAME = f'{{"type":"frame","time":%.6f,"weights":[{_WEIGHTS}],"head":[%.4f,%.4f,%.4f]}}'


def event(kind: str, **fields: object) -> str:
    return json.dumps({"type": kind, **fields}, separators=(",", ":"))


def ready(fps: float) -> str:
    return event("ready", version=VERSION, fps=plain_rate(fps), names=ARKIT_NAMES)


def frame(shown: Frame) -> str:
    return _FRAME % (shown.time, *shown.arkit_weights.tolist(), *shown.head.tolist())
