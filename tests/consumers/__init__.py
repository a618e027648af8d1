"""Other people's readers of the files that we write."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

HERE = Path(__file__).parent


def node(script, *arguments):
    if not (HERE.parents[1] / "node_modules").is_dir():
        pytest.skip("needs Node.js and `npm ci`")
    done = subprocess.run(["node", HERE / script, *map(str, arguments)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-2000:]
    return json.loads(done.stdout.splitlines()[-1])


def blender(files, fps, frames):
    """Vertices (frames, V, 3) for each file."""
    if not shutil.which("blender"):
        pytest.skip("needs Blender")
    job = json.dumps({"files": list(map(str, files)), "fps": fps, "frames": frames})
    flags = ["-b", "--factory-startup", "--python-exit-code", "1", "-P", HERE / "in_blender.py"]
    # Blender takes the first Python on the path for its own.
    home = {"PATH": f"{Path(shutil.which('blender')).parent}:/usr/bin:/bin"}
    done = subprocess.run(["blender", *flags, "--", job], capture_output=True, env=home)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()[-2000:]
    return [np.load(f"{file}.npy") for file in files]


def furthest(ours, theirs):
    """Metres from the worst vertex of either side to the other's nearest, in any order."""
    return max(
        KDTree(b).query(a)[0].max()
        for pair in zip(ours, theirs, strict=True)
        for a, b in (pair, pair[::-1])
    )
