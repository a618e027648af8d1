import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from safetensors.numpy import save_file

from aublend import ARKIT_NAMES, RigError, load_rig, save_rig


@given(st.integers(0, 1000))
def test_blend_equals_a_plain_sum(head, seed):
    weights = np.random.default_rng(seed).random((2, len(head.names)))
    plain = [
        head.neutral + sum(w * d for w, d in zip(row, head.offsets, strict=True)) for row in weights
    ]
    assert_allclose(head.blend(weights), plain, atol=1e-6)
    assert_allclose(head.blend(dict(zip(head.names, weights[0], strict=True))), plain[0], atol=1e-6)


def test_arkit_names_are_in_unreals_order():
    assert len(set(ARKIT_NAMES)) == 52
    landmarks = {
        0: "eyeBlinkLeft",
        7: "eyeBlinkRight",
        15: "jawLeft",
        23: "mouthSmileLeft",
        41: "browDownLeft",
        51: "tongueOut",
    }
    assert {index: ARKIT_NAMES[index] for index in landmarks} == landmarks


def test_a_saved_rig_comes_back_whole(head, tmp_path):
    save_rig(head, tmp_path / "tête.rig")
    again = load_rig(tmp_path / "tête.rig")
    for name in ("neutral", "triangles", "offsets", "uv", "head_weights"):
        assert_array_equal(getattr(again, name), getattr(head, name))
    assert (again.names, again.surfaces) == (head.names, head.surfaces)
    np.testing.assert_equal(dict(again.regions), dict(head.regions))


def test_version_1_opens(samples):
    rig = load_rig(samples / "version-1.rig")
    assert_allclose(rig.blend({"jawOpen": 0.5}), [[0, -0.25, 0], [1, 1, 0], [0, 1, 0]])
    assert rig.regions["face"].tolist() == [0, 1, 2]
    assert rig.surfaces[0].texture.startswith(b"\x89PNG")
    assert rig.uv[0, 1].tolist() == [1, 0]
    assert rig.head_weights.tolist() == [0.5, 1, 1]


def test_a_newer_version_is_named(tmp_path):
    save_file({"x": np.zeros(1)}, tmp_path / "new.rig", {"rig": json.dumps({"version": 99})})
    with pytest.raises(RigError, match="version 99"):
        load_rig(tmp_path / "new.rig")


@given(position=st.integers(0, 10_000), byte=st.integers(0, 255))
def test_a_damaged_file_loads_or_gives_a_rig_error(samples, tmp_path_factory, position, byte):
    content = bytearray((samples / "version-1.rig").read_bytes())
    content[position % len(content)] = byte
    path = tmp_path_factory.getbasetemp() / "damaged.rig"
    path.write_bytes(content)
    try:
        assert load_rig(path).neutral.shape == (3, 3)
    except RigError as error:
        assert "damaged.rig" in str(error)


def test_a_pickle_is_not_a_rig(tmp_path):
    (tmp_path / "a.rig").write_bytes(pickle.dumps({"neutral": 1}))
    with pytest.raises(RigError, match=r"not a \.rig"):
        load_rig(tmp_path / "a.rig")


def test_broken_geometry_is_refused(head):
    with pytest.raises(RigError, match="NaN"):
        replace(head, neutral=head.neutral * np.nan)
    with pytest.raises(RigError, match="indices"):
        replace(head, triangles=head.triangles + 1)
