"""Speech models: what one must do, and how it is found."""

from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from talking_face.errors import ModelError, OptionError, suggestion
from talking_face.inputs import PathLike, existing_file
from talking_face.motion import Motion

if TYPE_CHECKING:
    import torch

GROUP = "talking_face.models"


class SpeechModel(Protocol):
    def __init__(self, *, checkpoint: Path | None, device: "torch.device") -> None: ...

    def predict(self, samples: "torch.Tensor", *, seed: int) -> Motion:
        """samples: mono (N,) at 16 kHz, on the model's device."""


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def load_model(name: str, checkpoint: PathLike | None, device: "torch.device") -> SpeechModel:
    """Imports only the model that was asked for, so a broken plugin harms no other."""
    found = installed()
    if name not in found:
        raise ModelError(
            f"No model {name!r}.{suggestion(name, found)} Installed: {', '.join(sorted(found))}."
        )
    path = None if checkpoint is None else existing_file(checkpoint, ModelError)
    try:
        adapter: type[SpeechModel] = found[name].load()
    except Exception as error:
        raise ModelError(
            f"The model {name!r} is installed but does not import: {error!r}"
        ) from error
    return adapter(checkpoint=path, device=device)


def choose_device(name: "str | torch.device") -> "torch.device":
    import torch

    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError, TypeError):
        raise OptionError(
            f"The device {str(name)!r} is not available here. Use cpu or auto."
        ) from None
