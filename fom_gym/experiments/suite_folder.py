"""Reading a folder of training runs, so that nothing in it is passed over in silence."""

import csv
import zipfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._files import read_text
from .suites import SCENARIOS

_MODELS = (".zip", ".json")  # Stable-Baselines3's, and LEARNED's weights
_OTHER_MODELS = (".pt", ".pth", ".ckpt", ".onnx", ".safetensors", ".keras", ".h5", ".part")
_MOST_NAMED = 20


class RunFolder(NamedTuple):
    """The models of a folder, and what the reader of their scores must be told."""

    models: dict[str, dict[str, list[Path]]]  # by method and scenario
    scenarios: list[str]
    notes: list[str]


def read_folder(folder: Path) -> RunFolder:
    """Find the models saved as METHOD/SCENARIO/RUN.zip or RUN.json, and name all else.

    Raises
    ------
    ValueError
        If a method has both runs that can be scored and runs that cannot.
    """
    models: dict[str, dict[str, list[Path]]] = {}
    files = sorted(file for file in folder.glob("*/*/*") if file.suffix in _MODELS)
    for file in files:
        models.setdefault(file.parts[-3], {}).setdefault(file.parts[-2], []).append(file)
    if not models:
        raise ValueError(f"{folder} holds no model saved as METHOD/SCENARIO/RUN.zip")
    found = {name for runs in models.values() for name in runs}
    others = list(_other_paths(folder, files))
    lost = [
        f"{path}: {fault}"
        for path in sorted(folder.glob("*/*/*"))
        if path.parts[-3] in models and path.parts[-2] in found and _is_apart(path, files)
        if (fault := _fault(path))
    ]
    notes = []
    if others:
        named = [path.relative_to(folder).as_posix() + "/" * path.is_dir() for path in others]
        more = f", and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
        notes.append(
            "Not scored, since a run is a model saved as METHOD/SCENARIO/RUN.zip: "
            f"{', '.join(sorted(named, key=lambda name: name.count('/'))[:_MOST_NAMED])}{more}."
        )
    if missing := [name for name in SCENARIOS if name not in found]:
        notes.append(
            f"There are no runs for {', '.join(missing)}, so the scores are not the protocol's."
        )
    elif added := sorted(found - {*SCENARIOS}):
        notes.append(f"The scores include {', '.join(added)}, so they are not the protocol's.")
    if lost:
        heading = "some runs cannot be scored, and a score without them could flatter their method"
        raise ValueError("\n".join([f"{heading}:", *lost, *notes]))
    names = [name for name in dict.fromkeys([*SCENARIOS, *sorted(found)]) if name in found]
    return RunFolder(models, names, notes)


def _other_paths(folder: Path, models: Collection[Path]) -> Iterator[Path]:
    """List what is no model and belongs to none. A folder with no model in it is listed whole."""
    for path in sorted(folder.iterdir()):
        if any(path in model.parents for model in models):
            yield from _other_paths(path, models)
        elif _is_apart(path, models):
            yield path


def _is_apart(path: Path, models: Collection[Path]) -> bool:
    """Tell whether a path is neither hidden, nor a model, nor a model's curve or statistics."""
    if path in models or path.name.startswith("."):
        return False
    beside = [model.stem for model in models if model.parent == path.parent]
    if beside and path.suffix == ".pkl" and "normalize" in path.name:
        return False
    return not (path.suffix in (".csv", ".pkl") and path.stem in beside)


def _fault(path: Path) -> str | None:
    """Say what is wrong, if a file that is not scored is the remains of a run."""
    if path.suffix in _OTHER_MODELS:
        return "this command cannot load it; finish or remove it, or use evaluate_suite"
    if path.is_file() and zipfile.is_zipfile(path) and path.suffix not in (".npz", ".xlsx"):
        return "a model's name must end in .zip; Stable-Baselines3 adds none to a name with a dot"
    if path.suffix == ".csv":
        with suppress(ValueError, OSError):
            read_curve(path)
            return "a learning curve with no model beside it; finish that run, or remove the curve"
    return None


def read_curve(file: Path) -> list[list[float]]:
    """Read the columns steps and ratio of ``RatioCallback.history``, saved as CSV."""
    with suppress(KeyError, TypeError, ValueError, csv.Error):
        header, *lines = (line for line in read_text(file).splitlines() if line.strip(" ,;\t"))
        separator = max(",;\t", key=header.count)
        names = [name.strip().lower() for name in next(csv.reader([header], delimiter=separator))]
        rows = csv.DictReader(lines, names, delimiter=separator)
        curve = [[float(row["steps"]), float(row["ratio"])] for row in rows]
        if curve and all(steps >= 0 and 0 <= ratio <= 1 for steps, ratio in curve):
            return sorted(curve)
    raise ValueError(
        f"{file}: a learning curve is a CSV file that has in each row "
        "a number of steps and a ratio from 0 to 1, under the headings steps and ratio"
    )
