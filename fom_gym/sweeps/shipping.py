"""Getting jobs to workers, so that each unpacks what jobs share once and keeps it."""

import secrets
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from .._arrays import Array
from .._terminal import progress_allowed
from .installed import OUR_PACKAGES, environment, package_stamp, users_code_by_value
from .job import Job, Result

_unpacked = threading.local()  # a Dask worker's threads must not share what they unpack


class Order(NamedTuple):
    """The small part of a task. The job's shared fields are blank, and travel as arrays."""

    place: int
    job: Job
    labels: list[str]  # of the shared fields' values
    stamps: tuple[str, ...]  # what a worker on another machine must have installed


def shared_values(job: Job) -> list[Any]:
    return [getattr(job, field) for field in job.shared]


class Packer:
    """Pickles all that jobs share at once, before running any of them can change it."""

    def __init__(self, jobs: Iterable[Job], remote: bool):
        values = {id(value): value for job in jobs for value in shared_values(job)}
        # As arrays, joblib and Ray share the pickles between processes without copies.
        self._arrays: dict[int, Array] = {}
        with users_code_by_value():
            for key, value in values.items():
                with suppress(Exception):  # it holds a lock, an open file or the like
                    self._arrays[key] = np.frombuffer(cloudpickle.dumps(value), np.uint8)
        self._prefix, self._stamps = secrets.token_hex(16), _stamps() if remote else ()

    def can_send(self, job: Job) -> bool:
        return all(id(value) in self._arrays for value in shared_values(job))

    def arguments(self, place: int, job: Job) -> list[Any]:
        """Give the arguments of ``run_order``."""
        keys = list(map(id, shared_values(job)))
        blank = replace(job, **dict.fromkeys(job.shared))
        order = Order(place, blank, [f"{self._prefix} {key}" for key in keys], self._stamps)
        return [order, *(self._arrays[key] for key in keys)]


def run_order(order: Order, *arrays: Array) -> tuple[int, Result]:
    """Run a job in a worker."""
    _check_stamps(order.stamps)
    job, values = order.job, {}
    try:
        for field, label, array in zip(job.shared, order.labels, arrays, strict=True):
            kept = vars(_unpacked).setdefault(field, {})
            found = kept.pop(label) if label in kept else cloudpickle.loads(array.data)
            values[field] = kept[label] = found
            if len(kept) > job.shared[field]:
                del kept[next(iter(kept))]
    except Exception as error:
        return order.place, job.failed(error)
    _check_stamps(order.stamps)  # unpacking may have imported more
    with progress_allowed(False):  # the sweep shows its own
        return order.place, replace(job, **values).run()


def _stamps() -> tuple[str, ...]:
    return *environment(), *(package_stamp(name) for name in OUR_PACKAGES if name in sys.modules)


def _check_stamps(expected: tuple[str, ...]) -> None:
    for theirs, ours in zip(expected, _stamps() if expected else (), strict=False):
        if theirs != ours:
            raise RuntimeError(
                f"a worker has {ours}, but the sweep was started with {theirs}, so results "
                "could differ; install the same on both and restart the workers"
            )
