import numpy as np
import pytest
import soxr
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import talking_face
from aublend import arkit
from talking_face_adapters.whisperlips import WhisperLips
from talking_face_adapters.whisperlips.mouth import CLARITY, arkit_weights

RATE = 16_000


@pytest.fixture(scope="module")
def voice(speech):
    return soxr.resample(*speech, RATE)


def everything(samples, fps=60):
    take = talking_face.animate((samples, RATE), emotion="surprised:0.5,happy:0.5", fps=fps)
    return np.hstack([take.arkit_weights, take.head])


@pytest.mark.parametrize("fps", [24, 60])
@pytest.mark.parametrize("cut", [1.337, 2.005, 4.61])
def test_nothing_depends_on_audio_over_200_ms_ahead(voice, cut, fps):
    changed = voice.copy()
    changed[int(cut * RATE) :] = 5 * voice[::-1][int(cut * RATE) :]
    differs = np.abs(everything(voice, fps) - everything(changed, fps)).max(axis=1) > 1e-5
    assert cut - 0.2 <= differs.argmax() / fps < cut


def test_nothing_depends_on_the_distant_past(voice):
    changed = np.concatenate([voice[::-1] * 9, voice, voice])
    last = -int(len(voice) / RATE * 60)
    assert_allclose(everything(changed)[last:], everything(np.tile(voice, 3))[last:], atol=1e-4)


def test_chunks_equal_one_pass(voice, monkeypatch):
    model = WhisperLips(checkpoint=None, device=torch.device("cpu"))
    whole = model.predict(torch.from_numpy(voice), seed=0).weights
    monkeypatch.setattr("talking_face_adapters.whisperlips.model.CHUNK_FRAMES", 37)
    assert_allclose(model.predict(torch.from_numpy(voice), seed=0).weights, whole, atol=1e-4)


@pytest.mark.parametrize("level", [0, 1e-4, 0.01, 0.3])
def test_the_mouth_rests_on_silence_and_hiss(level):
    hiss = np.random.default_rng(0).normal(0, level, 4 * RATE)
    weights = talking_face.animate((hiss, RATE), life=talking_face.Life.off()).arkit_weights
    assert weights.max() < 0.05


@given(st.integers(0, 1000))
def test_weights_give_the_gap_that_was_predicted(seed):
    low, high = [-4, -1, -0.9, 0, 0, 0, 0], [20, 18, 0.6, 0.7, 0.7, 0.7, 0.9]
    controls = np.random.default_rng(seed).uniform(low, high, (200, 7))
    weights, gap = arkit_weights(controls), controls[:, 0]
    assert_allclose(arkit.lip_gap(weights)[gap > 4], CLARITY * gap[gap > 4], atol=0.05)
    assert (
        arkit.lip_gap(weights)[(gap < 0) & (controls[:, -1] < 0.25)] <= arkit.REST_GAP + 1e-3
    ).all()
    assert (np.diff(weights[:, arkit.columns("mouthClose", "jawOpen")]) >= 0).all()


def test_each_sound_has_its_look(data):
    frames = {}
    for labels in sorted((data / "speech/librispeech-check").glob("*.phones.tsv"))[::4]:
        weights = talking_face.animate(
            labels.with_suffix("").with_suffix(".opus"), fps=50
        ).arkit_weights
        for start, end, phone in map(str.split, labels.read_text().splitlines()):
            frames.setdefault(phone, []).append(weights[int((float(start) + float(end)) * 25)])
    typical = {phone: np.median(rows, axis=0) for phone, rows in frames.items()}

    def weight(phone, shape):
        return typical[phone][arkit.columns(shape)].mean()

    assert np.median(arkit.lip_gap(np.array(frames["M"]))) <= 1
    assert weight("F", "mouthRollLower") > 0.4 > 4 * weight("S", "mouthRollLower")
    assert weight("SH", "mouthFunnel") > 0.25 > 4 * weight("S", "mouthFunnel")
    assert weight("AA", "jawOpen") > 2 * weight("S", "jawOpen")
    assert min(weight("S", "mouthUpperUp*"), weight("IY", "mouthUpperUp*")) > 0.25
    assert weight("W", "mouthPucker") > 0.3
