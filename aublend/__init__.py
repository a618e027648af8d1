"""Face geometry and action units. Only the names in `__all__` are public."""

from aublend.arkit import ARKIT_NAMES
from aublend.errors import RigError
from aublend.facs import AU_NAMES, EMOTIONS
from aublend.rig import Rig
from aublend.rigfile import load_rig, save_rig

__all__ = ["ARKIT_NAMES", "AU_NAMES", "EMOTIONS", "Rig", "RigError", "load_rig", "save_rig"]
