"""Score .npy sequences from anyone's code."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from talking_face.datasets import biwi
from talking_face.datasets.corpus import read_pickle, read_sequence
from talking_face.errors import DatasetError
from talking_face.evaluation.masks import choose_mask
from talking_face.evaluation.report import Report, Scores
from talking_face.evaluation.running import in_order
from talking_face.inputs import existing_file
from talking_face.meshes.template import read_template


def _templates(path: Path) -> dict[str, np.ndarray]:
    """By subject, from a templates.pkl; under "" for one mesh that serves all."""
    if path.suffix.lower() == ".pkl" and "v_template" not in (
        stored := read_pickle(existing_file(path, DatasetError))
    ):
        return {name: np.reshape(head, (-1, 3)) for name, head in stored.items()}
    return {"": read_template(path)[0]}


def _load(
    clip: str, paths: list[Path], truth: Path, step: int, templates: dict[str, np.ndarray]
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    template = templates.get("", templates.get(clip.rpartition("_")[0]))
    if template is None:
        raise ValueError("its subject has no template")
    takes, true = (
        [read_sequence(path) for path in paths],
        read_sequence(truth / f"{clip}.npy", step),
    )
    for sequence in (true, *takes):
        if (
            sequence.shape[1:] != template.shape
            or len(sequence) < 2
            or not np.isfinite(sequence).all()
        ):
            raise ValueError(
                f"needs two or more finite frames of {template.shape}, and has {sequence.shape}"
            )
        if abs(len(sequence) - len(true)) > 5 + 0.2 * len(true):
            raise ValueError(
                f"{len(sequence)} frames against {len(true)} true ones; see --truth-step"
            )
    return takes, true, template


class Comparison:
    """Files named CLIP_condition_STYLE.npy, as the published scripts write, are takes of CLIP."""

    def __init__(
        self,
        predicted: Path,
        truth: Path,
        template: Path,
        step: int,
        lips: str | None,
        upper: str | None,
    ) -> None:
        takes = defaultdict(list)
        for path in sorted(predicted.glob("*.npy")):
            takes[path.stem.partition("_condition_")[0]].append(path)
        if not takes:
            raise DatasetError(f"{predicted} holds no .npy files.")
        self.clips, self.truth, self.step = list(takes.items()), truth, step
        self.templates = _templates(template)
        count = len(next(iter(self.templates.values())))
        protocol = {"predicted": predicted.name, "truth": truth.name, "truth_step": step}
        self.report = Report(
            choose_mask(lips, "lips", count),
            choose_mask(upper, "upper", count),
            "m" if count != biwi.VERTICES else "BIWI units",
            **protocol,
        )

    def __call__(self, number: int) -> Scores | str:
        """One clip's scores, or why it has none."""
        try:
            clip, paths = self.clips[number]
            return self.report.score(*_load(clip, paths, self.truth, self.step, self.templates))
        except (OSError, ValueError, EOFError) as error:
            return str(error)


def evaluate_folders(
    predicted: Path,
    truth: Path,
    template: Path,
    step: int,
    lips: str | None,
    upper: str | None,
    ray: str | None = None,
) -> Report:
    make = partial(Comparison, predicted, truth, template, step, lips, upper)
    comparison, faults = make(), []
    names = [clip for clip, _ in comparison.clips]
    for clip, scores in in_order(names, comparison, make, ray):
        if isinstance(scores, str):
            faults.append(f"{clip}: {scores}")
        else:
            comparison.report.add(clip, {"predicted": scores})
    if faults:
        raise DatasetError(
            "\n  ".join([f"{len(faults)} of {len(names)} clips cannot be scored:", *faults])
        )
    return comparison.report
