"""The network's dimensions, which its torch and its NumPy form share."""

from talking_face_adapters.whisperlips.features import GAIN_FRAMES, HOP, MELS, RATE, WINDOW

CONTROLS = ("gap", "jaw", "width", "funnel", "upper", "lower", "tuck")
"""gap (between the lips; below 0 they press) and jaw are in millimetres. width runs from -1
(puckered) to 1 (spread). funnel, upper (lip raised), lower (lip lowered) and tuck (lower lip to
the teeth) run from 0 to 1."""
CONTROL_SCALES = (10.0, 10.0, 1.0, 1.0, 1.0, 1.0, 1.0)

FRAME_SAMPLES = 2 * HOP
FPS = RATE // FRAME_SAMPLES
STEP_OFFSET = FRAME_SAMPLES - WINDOW // 2
"""Samples by which a stream's steps run early, to end just where a spectrum's window does."""
WIDTH, HEADS, BLOCKS = 384, 6, 3
ATTEND_BACK, ATTEND_AHEAD = 25, 2
HEAD_WIDTH, DILATIONS = 192, (1, 2, 4)
SMOOTH_SIDES, SMOOTH_MIDDLE = 0.27, 0.46

# One frame each way for the smoothing; two for the convolutions and the spectrum's window.
FRAMES_AHEAD = BLOCKS * ATTEND_AHEAD + 3
FRAMES_BACK = GAIN_FRAMES // 2 + BLOCKS * ATTEND_BACK + 2 * sum(DILATIONS) + 3


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """What a checkpoint holds."""
    layers: dict[str, tuple[int, ...]] = {
        "conv1": (WIDTH, MELS, 3),
        "conv2": (WIDTH, WIDTH, 3),
        "norm": (WIDTH,),
        "narrow": (HEAD_WIDTH, WIDTH),
        "read_out": (len(CONTROLS), HEAD_WIDTH),
        **{f"memory.{i}": (HEAD_WIDTH, HEAD_WIDTH, 3) for i in range(len(DILATIONS))},
    }
    shapes: dict[str, tuple[int, ...]] = {"position": (WIDTH,)}
    for block in (f"blocks.{i}" for i in range(BLOCKS)):
        shapes[f"{block}.distance_bias"] = (HEADS, ATTEND_BACK + ATTEND_AHEAD + 1)
        layers |= {
            f"{block}.attention_norm": (WIDTH,),
            f"{block}.qkv": (3 * WIDTH, WIDTH),
            f"{block}.out": (WIDTH, WIDTH),
            f"{block}.mlp_norm": (WIDTH,),
            f"{block}.fc1": (4 * WIDTH, WIDTH),
            f"{block}.fc2": (WIDTH, 4 * WIDTH),
        }
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes
