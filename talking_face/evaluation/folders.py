"""Score .npy sequences from anyone's code."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from talking_face.datasets import biwi
from talking_face.datasets.corpus import read_pickle, read_sequence
from talking_face.errors import DatasetError
from talking_face.evaluation.masks import choose_mask
from talking_face.evaluation.report import Report
from talking_face.inputs import existing_file
from talking_face.meshes.template import read_template
from talking_face.progress import progress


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


def evaluate_folders(
    predicted: Path, truth: Path, template: Path, step: int, lips: str | None, upper: str | None
) -> Report:
    """Files named CLIP_condition_STYLE.npy, as the published scripts write, are takes of CLIP."""
    takes = defaultdict(list)
    for path in sorted(predicted.glob("*.npy")):
        takes[path.stem.partition("_condition_")[0]].append(path)
    if not takes:
        raise DatasetError(f"{predicted} holds no .npy files.")
    templates, faults = _templates(template), []
    count = len(next(iter(templates.values())))
    protocol = {"predicted": predicted.name, "truth": truth.name, "truth_step": step}
    report = Report(
        choose_mask(lips, "lips", count),
        choose_mask(upper, "upper", count),
        "m" if count != biwi.VERTICES else "BIWI units",
        **protocol,
    )
    for clip, paths in progress(takes.items(), len(takes), "Scoring"):
        try:
            report.add("predicted", clip, *_load(clip, paths, truth, step, templates))
        except (OSError, ValueError, EOFError) as error:
            faults.append(f"{clip}: {error}")
    if faults:
        raise DatasetError(
            "\n  ".join([f"{len(faults)} of {len(takes)} clips cannot be scored:", *faults])
        )
    return report
