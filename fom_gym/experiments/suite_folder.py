"""Reading a folder of training runs, so that nothing in it is passed over in silence."""

import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .suite_curves import read_curve
from .tracks import SCENARIOS, UNSEEN, Track

_MODELS = (".zip", ".json")  # Stable-Baselines3's, and LEARNED's weights
_OTHER_MODELS = (".pt", ".pth", ".ckpt", ".onnx", ".safetensors", ".keras", ".h5")
_MOST_NAMED = 20


class RunFolder(NamedTuple):
    """The models of a folder, and what the reader of their scores must be told."""

    models: dict[str, dict[str, list[Path]]]  # by method and scenario
    scenarios: list[str]
    notes: list[str]


def read_folder(
    folder: Path, track: Track | None = None, loads: Callable[[Path], bool] | None = None
) -> RunFolder:
    """Find the models saved as METHOD/SCENARIO/RUN, and name all else.

    A model is a .zip or a .json, or else whatever the user's loader ``loads``.

    Raises
    ------
    ValueError
        If a method has both runs that can be scored and runs that cannot.
    """

    def is_model(path: Path) -> bool:
        if path.parts[-3].startswith(".") or (track and path.parent.name not in track.trained_on):
            return False
        if loads is None:
            return path.suffix in _MODELS
        is_hidden = path.name.startswith(".") or path.parent.name.startswith(".")
        return not is_hidden and path.suffix not in (".csv", ".part") and loads(path)

    models: dict[str, dict[str, list[Path]]] = {}
    files = sorted(filter(is_model, folder.glob("*/*/*")))
    for file in files:
        models.setdefault(file.parts[-3], {}).setdefault(file.parts[-2], []).append(file)
    layout = f"METHOD/{UNSEEN if track and track.is_unseen else 'SCENARIO'}/RUN"
    layout += " that the loader takes" if loads else ".zip"
    if not models:
        of_track = f" for {', '.join(track.trained_on)}" if track else ""
        advice = "" if loads else "; models of other kinds need --loader"
        raise ValueError(f"{folder} holds no model{of_track} saved as {layout}{advice}")
    found = {name for runs in models.values() for name in runs}
    if UNSEEN in found and not track:
        raise ValueError(f"{folder} has runs for the track {UNSEEN}, so pass --track {UNSEEN}")
    others = list(_other_paths(folder, files))
    lost = [
        f"{path}: {fault}"
        for path in sorted(folder.glob("*/*/*"))
        if path.parts[-3] in models and path.parts[-2] in found and _is_apart(path, files)
        if (fault := _fault(path, loads is not None))
    ]
    notes, expected = [], track.trained_on if track else SCENARIOS
    if others:
        named = [path.relative_to(folder).as_posix() + "/" * path.is_dir() for path in others]
        more = f", and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
        notes.append(
            f"Not scored, since a run is a model saved as {layout}: "
            f"{', '.join(sorted(named, key=lambda name: name.count('/'))[:_MOST_NAMED])}{more}."
        )
    if missing := [name for name in expected if name not in found]:
        notes.append(
            f"There are no runs for {', '.join(missing)}, so the scores are not the protocol's."
        )
    elif added := sorted(found - {*expected}):
        notes.append(f"The scores include {', '.join(added)}, so they are not the protocol's.")
    if lost:
        heading = "some runs cannot be scored, and a score without them could flatter their method"
        raise ValueError("\n".join([f"{heading}:", *lost, *notes]))
    names = [name for name in dict.fromkeys([*expected, *sorted(found)]) if name in found]
    return RunFolder(models, names, notes)


def curve_beside(model: Path) -> Path:
    """Give where a run's learning curve would be. A run may be a folder with a dot in its name."""
    return model.with_name(f"{model.name if model.is_dir() else model.stem}.csv")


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
    beside = [curve_beside(model).stem for model in models if model.parent == path.parent]
    if beside and path.suffix == ".pkl" and "normalize" in path.name:
        return False
    return not (path.suffix in (".csv", ".pkl") and path.stem in beside)


def _fault(path: Path, has_loader: bool) -> str | None:
    """Say what is wrong, if a file that is not scored is the remains of a run."""
    if path.suffix == ".part":
        return "it is unfinished; finish or remove it"
    if not has_loader and path.suffix in _OTHER_MODELS:
        return "this command cannot load it; pass --loader, or remove it"
    is_archive = path.is_file() and zipfile.is_zipfile(path)
    if not has_loader and is_archive and path.suffix not in (".npz", ".xlsx"):
        return "a model's name must end in .zip; Stable-Baselines3 adds none to a name with a dot"
    if path.suffix == ".csv":
        with suppress(ValueError, OSError):
            read_curve(path)
            return "a learning curve with no model beside it; finish that run, or remove the curve"
    return None
