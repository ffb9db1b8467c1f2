"""``Sweep``: where jobs run, and where their results are kept."""

import os
import secrets
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from threading import current_thread, main_thread
from typing import TYPE_CHECKING, Any

from .._checks import whole
from .._files import PathLike
from .._terminal import progress_bar
from .job import Job, Result
from .spot_checks import RUN, check_pieces
from .store import PieceStore, piece_keys

if TYPE_CHECKING:
    from .shipping import Packer

_START_SECONDS = 2.0  # about what it takes a new worker to import everything
_CHANGED = (
    "Starting again on {}: a replayed episode differs from the stored one. Either something that "
    "it reads has changed, or its seed does not decide its play."
)


@dataclass(frozen=True)
class Sweep:
    """Where an evaluation runs and where it keeps finished pieces. Results do not depend on it.

    An agent's set-up, such as SAM's LP, happens once for each instance on each worker. A policy
    that cannot be pickled runs in this process, and one that holds a lock, a generator or an open
    file is not stored, each with a notice. A policy whose seed does not decide its play is never
    resumed. A damaged piece is computed again, and a reused one reports the seconds of its first
    run.

    Parameters
    ----------
    workers
        The number of local processes; 1 is this process itself. None takes all cores, but only
        once the job proves long enough to gain from them.
    cluster
        A running cluster to use instead: ``"dask:HOST:PORT"`` or ``"ray:HOST:PORT"``, or
        ``"dask"`` or ``"ray"`` for the one that this process has joined.
    store
        A folder in which each finished piece is saved at once. A later evaluation reuses the
        pieces whose instance, traces, settings, policy and code are the same, once a replay of
        one of the policy's episodes has come out as stored.

    Examples
    --------
    >>> Sweep(workers=4, store="pieces")
    Sweep(workers=4, cluster=None, store='pieces')
    """

    workers: int | None = 1
    cluster: str | None = None
    store: PathLike | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole("workers", self.workers, 1)
        if not isinstance(self.store, str | os.PathLike | None):
            raise ValueError(f"store must be a folder's path, got {self.store!r}")
        if self.cluster is not None:
            from .clusters import parse_cluster

            parse_cluster(self.cluster)
            if self.workers not in (1, None):
                raise ValueError("give workers or cluster, not both: a cluster has its own workers")

    def run(self, pieces: Sequence[Job], progress: bool, title: str = "Evaluating") -> list[Result]:
        """Run the jobs ``pieces`` for ``evaluate``, with ``progress`` under a ``title``."""
        with progress_bar(title, len(pieces), progress) as advance:
            run = Run(pieces, advance, _say if progress else lambda _: None)
            self._complete(run)
        return run.in_order()

    def _complete(self, run: "Run") -> None:
        if self.store is not None:
            run.resume(PieceStore(self.store), partial(self._run_checks, run))
        self._execute(run)

    def _run_checks(self, parent: "Run", jobs: Sequence[Job]) -> list[Result]:
        """Run jobs where the parent's will run, since the files there are those that count."""
        if not jobs:
            return []
        with progress_bar("Checking stored pieces", len(jobs)) as advance:
            run = Run(jobs, advance, parent.tell)
            if self.cluster is not None or self.workers != 1:
                run.packer = parent.packed(remote=self.cluster is not None)
            self._execute(run)
        return run.in_order()

    def _execute(self, run: "Run") -> None:
        if self.cluster is not None:
            run.on_cluster(self.cluster)
        elif self.workers != 1:
            run.on_cores(None if self.workers is None else int(self.workers))
        run.here()


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def interruptible() -> Iterator[None]:
    """End the block with KeyboardInterrupt if Ctrl-C was pressed, whatever became of it inside.

    Numba may turn it into a SystemError, and a policy may catch it and play on differently.
    """
    pressed = []

    def notice(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    usual = signal.default_int_handler
    if current_thread() is not main_thread() or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return
    signal.signal(signal.SIGINT, notice)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if pressed:
            raise KeyboardInterrupt from None


class Run:
    """One call's jobs: those left to run, and the results of the others."""

    def __init__(
        self, jobs: Sequence[Job], advance: Callable[[int], None], tell: Callable[[str], None]
    ):
        self.left = dict(enumerate(jobs))
        self.results: dict[int, Result] = {}
        self.stored: list[str] = []  # the keys of its pieces that are in the store
        self.tell, self._advance = tell, advance
        self._store: PieceStore | None = None
        self._keys: list[str | None] = []
        self._label = secrets.token_hex(8)
        self.packer: Packer | None = None

    def in_order(self) -> list[Result]:
        return [self.results[place] for place in sorted(self.results)]

    def packed(self, remote: bool) -> "Packer":
        from .shipping import Packer

        self.packer = self.packer or Packer(self.left.values(), remote)
        return self.packer

    def _tell_of(self, places: Iterable[int], message: str) -> None:
        for name in dict.fromkeys(str(self.left[place]) for place in places):
            self.tell(message.format(name))

    def resume(self, store: PieceStore, run: Callable[[Sequence[Job]], list[Result]]) -> None:
        """Take what the store has and ``run`` confirms, and save to it from now on."""
        store.check_writable()
        keys = piece_keys(list(self.left.values()))
        nameless = [place for place, key in enumerate(keys) if not key]
        self._tell_of(nameless, "Not saving the pieces of {}: an edit to it could go unnoticed.")
        named = {place: key for place, key in enumerate(keys) if key}
        found = {p: result for p, key in named.items() if (result := store.load(key)) is not None}
        stale, unconfirmed, redone = check_pieces(self.left, found, run)
        self._tell_of(stale, _CHANGED)
        self._tell_of(unconfirmed, "Starting again on {}: it failed in a replayed episode.")
        store.delete(named[place] for place in stale)
        for place in sorted(found.keys() - {*stale, *unconfirmed, *redone}):
            self._finish(place, found[place])
            self.stored.append(named[place])
        if self.stored:
            self.tell(f"Reused {len(self.stored)} of {len(keys)} pieces from {store.folder}.")
        self._store, self._keys = store, keys
        for place, result in redone.items():
            self._finish(place, result)

    def _finish(self, place: int, result: Result) -> None:
        if self._store and (key := self._keys[place]) and "failure" not in result:
            self._store.save(key, result | {RUN: self._label})
            self.stored.append(key)
        self.results[place] = result
        del self.left[place]
        self._advance(1)

    def here(self, cores: int = 1) -> None:
        """Run jobs in this process, until their pace says that using ``cores`` would be quicker."""
        began = time.perf_counter()
        for done, (place, job) in enumerate(list(self.left.items()), 1):
            with interruptible():
                result = job.run()
            self._finish(place, result)
            spent = time.perf_counter() - began
            saving = spent / done * len(self.left) * (1 - 1 / cores)
            if min(spent, saving) > _START_SECONDS:
                return

    def on_cores(self, count: int | None) -> None:
        """Use ``count`` local workers, or all cores if the work is worth it."""
        import joblib

        from .workers import local_backend

        cores = count or joblib.cpu_count()
        if cores == 1 or len(self.left) < 2:
            return
        with interruptible():
            for job in {type(job): job for job in self.left.values()}.values():
                job.warm_up()
        packer = self.packed(remote=False)
        surely = sum(job.least_seconds() for job in self.left.values())
        if count is None and surely < 2 * _START_SECONDS:
            self.here(cores)
        if len(self.left) > 1:
            self._send(local_backend(), min(cores, len(self.left)), packer)

    def on_cluster(self, cluster: str) -> None:
        from .clusters import connect

        if self.left:
            packer = self.packed(remote=True)
            with connect(cluster) as backend:
                if not backend.cores:
                    self.tell("The cluster has no workers yet. Waiting for some.")
                self._send(backend, max(backend.cores, 2), packer)

    def _send(self, backend: Any, count: int, packer: "Packer") -> None:
        from .workers import Workers

        jobs = {place: job for place, job in self.left.items() if packer.can_send(job)}
        self._tell_of(self.left - jobs.keys(), "{} cannot be pickled, so it runs in this process.")
        Workers(backend, count, packer, self._finish, self.tell).run(jobs)
