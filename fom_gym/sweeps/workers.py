"""Running jobs in other processes through joblib, and carrying on when those die."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from typing import Any

import joblib
from joblib.parallel import LokyBackend

from .job import Job, Result
from .shipping import Packer, run_order, shared_values

Finish = Callable[[int, Result], None]


class WorkerDiedError(RuntimeError):
    """The process that ran a job died each time."""


def local_backend() -> Any:
    return LokyBackend(nesting_level=0, initializer=_follow_parent, initargs=(os.getpid(),))


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a process keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()


class Workers:
    """Runs jobs on a joblib backend, and passes each result to ``finish`` as it comes."""

    def __init__(
        self, backend: Any, count: int, packer: Packer, finish: Finish, tell: Callable[[str], None]
    ):
        self._backend, self._count, self._packer = backend, count, packer
        self._finish, self._tell = finish, tell
        self._left: dict[int, Job] = {}

    def run(self, jobs: Mapping[int, Job]) -> None:
        self._left = dict(jobs)
        self._attempt(list(self._left))
        while self._left:
            self._tell("A worker died. Its unfinished pieces run again.")
            self._attempt(list(self._left))
            # A second death may be a job's own doing. Alone, a job shows whether it is.
            for place in list(self._left)[: 2 * self._count]:
                if place in self._left:
                    self._attempt([place])
                if place in self._left:
                    self._give_up(self._left[place])

    def _attempt(self, places: list[int]) -> None:
        """Run these jobs, until all are done or lost to a worker's death."""
        local = isinstance(self._backend, LokyBackend)
        parallel = joblib.Parallel(
            self._count,
            self._backend,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="2 * n_jobs" if local else "all",  # a cluster may grow to meet its queue
        )
        tasks = [self._packer.arguments(place, self._left[place]) for place in places]
        calls = (joblib.delayed(run_order)(*arguments) for arguments in tasks)
        with warnings.catch_warnings(), suppress(BrokenProcessPool):
            warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
            # joblib replaces a worker that has grown, between two jobs, and nothing is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
            with closing(parallel(calls)) as results:
                for place, result in filter(None, results):
                    del self._left[place]
                    self._finish(place, result)

    def _give_up(self, job: Job) -> None:
        """Fail a job, and the others of its kind that share all that it shares."""
        cause = "its worker died each time, of a crash or for lack of memory"
        result = job.failed(WorkerDiedError(f"cannot finish the work on {job}: {cause}"))
        for place, other in list(self._left.items()):
            pairs = zip(shared_values(job), shared_values(other), strict=False)
            if type(other) is type(job) and all(a is b for a, b in pairs):
                del self._left[place]
                self._finish(place, result)
