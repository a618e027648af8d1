"""Colour maps, brought to the two formats that every consumer reads."""

import io
from pathlib import Path

from PIL import Image

from aublend.errors import RigError

MAX_SIDE = 16_384
KEPT_SIDE = 4096
KTX2 = b"\xabKTX 20\xbb\r\n\x1a\n"
FORMATS = ("PNG", "JPEG", "WEBP", "AVIF", "TIFF", "BMP", "GIF", "DDS", "TGA", "PPM")


def read_texture(
    source: Path | bytes | Image.Image, name: object = None, side: int = KEPT_SIDE
) -> bytes:
    """As PNG or JPEG within `side` pixels. A file that already is one is kept byte for byte."""
    try:
        data = source.read_bytes() if isinstance(source, Path) else source
        if isinstance(data, bytes):
            data = _from_ktx2(data) if data.startswith(KTX2) else data
            image: Image.Image = Image.open(io.BytesIO(data), formats=_known_formats())
        else:
            image = data
        _check_size(*image.size)
        image.load()
    except Image.UnidentifiedImageError:
        raise RigError(f"Cannot read the texture {name or source}: it is no known image.") from None
    except (OSError, ValueError, RuntimeError, SyntaxError, Image.DecompressionBombError) as error:
        raise RigError(f"Cannot read the texture {name or source}: {error}.") from None
    if isinstance(data, bytes) and image.format in ("PNG", "JPEG") and max(image.size) <= side:
        return data
    image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    image.thumbnail((side, side))
    return encode(image)


def encode(image: Image.Image) -> bytes:
    file = io.BytesIO()
    kind = "JPEG" if image.mode == "RGB" else "PNG"
    image.save(file, kind, quality=95, subsampling=0, compress_level=1)
    return file.getvalue()


def media_type(texture: bytes) -> str:
    marks = {b"\x89PNG": "png", b"RIFF": "webp", KTX2[:4]: "ktx2"}
    return f"image/{marks.get(texture[:4], 'jpeg')}"


def _known_formats() -> list[str]:
    Image.init()
    return [name for name in FORMATS if name in Image.OPEN]


def _check_size(*sides: int) -> None:
    if max(sides) > MAX_SIDE:
        raise ValueError(f"it is past the limit of {MAX_SIDE} pixels a side")


def _from_ktx2(data: bytes) -> bytes:
    _check_size(*(int.from_bytes(data[at : at + 4], "little") for at in (20, 24)))
    try:
        import alktx2
    except ImportError:
        raise ValueError("KTX2 needs a transcoder (pip install alktx2)") from None
    return bytes(alktx2.decode_ktx2_to_bytes(data, format="png")[0])
