"""Heads with their 32 bases, in the layout of the authors' AUBlendSet."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from aublend.errors import RigError
from aublend.facs import AU_NAMES
from aublend.rig import Rig
from aublend.rigfile import load_rig
from aublend.transfer import Transfer

FILES = ("template.npy", "new_AU_vertice32.npy")


class Heads(NamedTuple):
    neutral: torch.Tensor
    """(N, 3V)"""
    guess: torch.Tensor
    """(N, 32, 3V): the transferred bases, or zeros where there is nothing to transfer."""
    offsets: torch.Tensor
    """(N, 32, 3V)"""


def split(root: Path) -> dict[str, list[Path]]:
    """8:1:1 with the folders sorted as text, as the authors have it."""
    folders = sorted(
        (path for path in root.glob("*/") if path.name.isdigit()), key=lambda path: path.name
    )
    if len(folders) < 10:
        raise RigError(
            f"{root} needs at least ten numbered folders, each with {' and '.join(FILES)}."
        )
    if missing := [str(f / name) for f in folders for name in FILES if not (f / name).is_file()]:
        raise RigError(f"{len(missing)} files are missing: {', '.join(missing[:5])}")
    tenth = len(folders) // 10
    return {
        "train": folders[: -2 * tenth],
        "valid": folders[-2 * tenth : -tenth],
        "test": folders[-tenth:],
    }


def read_template(root: Path) -> Rig | None:
    """A rig beside the folders gives triangles, and bases to transfer. AUBlendSet has none."""
    return load_rig(root / "template.rig") if (root / "template.rig").exists() else None


def read_head(folder: Path, numbers: int = -1) -> tuple[np.ndarray, np.ndarray]:
    """The neutral (3V,) and offsets (32, 3V). The files hold absolute positions."""
    try:
        bases = np.load(folder / FILES[1]).astype(np.float32).reshape(len(AU_NAMES), numbers)
        neutral = np.load(folder / FILES[0]).astype(np.float32).reshape(-1, bases.shape[1])[0]
    except (ValueError, OSError, EOFError, IndexError) as error:
        raise RigError(
            f"{folder} does not hold a head and 32 bases like the others: {error}"
        ) from None
    if not np.isfinite(offsets := bases - neutral).all():
        raise RigError(f"{folder} holds NaN or infinite values.")
    return neutral, offsets


def read_heads(folders: list[Path], template: Rig | None) -> Heads:
    numbers = len(read_head(folders[0])[0]) if template is None else template.neutral.size
    shape = (len(folders), len(AU_NAMES), numbers)
    guess = torch.zeros(1).expand(shape) if template is None else torch.zeros(shape)
    heads = Heads(torch.zeros(len(folders), numbers), guess, torch.zeros(shape))
    transfer = None if template is None else Transfer(template.only(AU_NAMES))
    for index, folder in enumerate(folders):
        neutral, offsets = read_head(folder, numbers)
        heads.neutral[index], heads.offsets[index] = torch.tensor(neutral), torch.tensor(offsets)
        if transfer is not None:
            heads.guess[index] = torch.tensor(transfer(neutral.reshape(-1, 3))).flatten(1)
    return heads
