"""The tracks' published results, and whether they still describe an evaluation's traces.

Each is a suite's file, which ``benchmarks/publish.py`` writes.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np

from ..evaluation.report import unused_name
from ..evaluation.run.plan import EvaluationOptions, EvaluationPlan
from ..evaluation.run.targets import Target
from .suite_results import BY_METHOD, MARKS, read_record
from .tracks import Track

Record = dict[str, Any]


def published_record(track: Track) -> Record:
    file = resources.files(__package__) / f"track_{track.name}.json"
    with read_record(json.loads(file.read_text("utf-8"))) as record:
        return record


def trace_digests(target: Target, options: EvaluationOptions) -> list[int]:
    """Digest each episode's instance and trace.

    Unlike a fingerprint, it ignores the weights' last bits, which depend on the processor.
    """
    digests = []
    for instance, episodes in EvaluationPlan(target, {}, options).runs:
        numbers = instance.weights, instance.arrival_probs, instance.mean_sojourns, instance.horizon
        rounded = (np.round(np.multiply(each, 1e6)).astype("<f8").tobytes() for each in numbers)
        start = zlib.crc32(b"".join(rounded))
        for trace in (episode.trace(instance) for episode in episodes):
            digests.append(zlib.crc32(np.array([trace.types, trace.last_steps], "<i8").data, start))
    return digests


def why_unusable(published: Record, seed: int, digests: Mapping[str, Sequence[int]]) -> str | None:
    """Say why the published rewards are not those of these traces, unless they are."""
    if seed != published["seed"]:
        return f"they are for the traces of seed {published['seed']}, not {seed}"
    stored = {entry["name"]: entry["digests"] for entry in published["scenarios"]}
    for name, found in digests.items():
        if name not in stored:
            return f"{name} is not one of the track's markets"
        if len(found) > len(stored[name]):
            return f"they have {len(stored[name])} traces, not {len(found)}"
        if found != stored[name][: len(found)]:
            return f"{name}'s instance or traces differ from those that they were computed on"
    return None


def add_published(record: Record, published: Record) -> None:
    """Put the published methods after the record's own, on its scenarios and its first traces."""
    own = list(record["scenarios"][0]["rewards"])
    names = {
        name: unused_name(f"{name} (published)", own) if name in own else name
        for name in published["scenarios"][0]["rewards"]
    }
    stored = {entry["name"]: entry for entry in published["scenarios"]}
    for entry in record["scenarios"]:
        theirs, count = stored[entry["name"]], len(entry["opt"])
        for name, shown in names.items():
            entry["rewards"][shown] = [run[:count] for run in theirs["rewards"][name]]
            entry["steps"][shown] = theirs["steps"][name]
    for key in MARKS:
        record[key] = [*record.get(key, ()), *(names[name] for name in published.get(key, ()))]
    for key in BY_METHOD:
        added = {names[name]: value for name, value in published.get(key, {}).items()}
        record[key] = record.get(key, {}) | added
    record["published"] = list(names.values())
