"""``Sweep``: where an evaluation's pieces run, and where the finished ones are kept."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from threading import current_thread, main_thread

from .._checks import whole
from .._files import PathLike
from .._terminal import progress_bar
from ..model.trace import Trace
from .addresses import parse_cluster
from .pieces import LPPiece, Piece, PolicyPiece, Result
from .policies import describe
from .store import PieceStore, piece_keys

_START_SECONDS = 2.0  # about what it takes a new worker to import everything
_SURELY_LARGE = 30_000_000  # arrivals to play, at which even the fastest agents need workers


@dataclass(frozen=True)
class Sweep:
    """Where an evaluation runs and where it keeps finished pieces. Results do not depend on it.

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
        pieces whose instance, traces, settings, policy and code are the same.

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
            parse_cluster(self.cluster)
            if self.workers not in (1, None):
                raise ValueError("give workers or cluster, not both: a cluster has its own workers")

    def run(self, pieces: Sequence[Piece], progress: bool) -> list[Result]:
        """Give each piece's result, in order. ``evaluate`` calls this."""
        with progress_bar("Evaluating", len(pieces), progress) as advance:
            job = Job(pieces, advance, _say if progress else lambda _: None)
            self._complete(job)
        return [job.results[place] for place in range(len(pieces))]

    def _complete(self, job: "Job") -> None:
        if self.store is not None:
            job.resume(PieceStore(self.store))
        if self.cluster is not None:
            job.run_on_cluster(self.cluster)
        elif self.workers != 1:
            job.run_on_cores(None if self.workers is None else int(self.workers))
        job.run_here()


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


class Job:
    """One evaluation's pieces: those left to run, and the results of the others."""

    def __init__(
        self, pieces: Sequence[Piece], advance: Callable[[int], None], tell: Callable[[str], None]
    ):
        self.left = dict(enumerate(pieces))
        self.results: dict[int, Result] = {}
        self.stored: list[str] = []  # the keys of this job's pieces that are in the store
        self.tell, self._advance = tell, advance
        self._store: PieceStore | None = None
        self._keys: list[str | None] = []

    def resume(self, store: PieceStore) -> None:
        """Take what the store has, and save to it from now on."""
        store.check_writable()
        keys = piece_keys(list(self.left.values()))
        nameless = [piece for piece, key in zip(self.left.values(), keys, strict=True) if not key]
        for policy in _policies_of(nameless):
            self.tell(f"Not saving the pieces of {policy}: an edit to it could go unnoticed.")
        for place, key in enumerate(keys):
            if key and (result := store.load(key)) is not None:
                self._finish(place, result)
                self.stored.append(key)
        if self.stored:
            self.tell(f"Reused {len(self.stored)} of {len(keys)} pieces from {store.folder}.")
        self._store, self._keys = store, keys

    def _finish(self, place: int, result: Result) -> None:
        if self._store and (key := self._keys[place]) and "failure" not in result:
            self._store.save(key, result)
            self.stored.append(key)
        self.results[place] = result
        del self.left[place]
        self._advance(1)

    def _run_one(self, place: int, piece: Piece) -> None:
        with interruptible():
            result = piece.run()
        self._finish(place, result)

    def run_here(self) -> None:
        for place, piece in list(self.left.items()):
            self._run_one(place, piece)

    def run_on_cores(self, count: int | None) -> None:
        """Use ``count`` local workers, or all cores if the job is worth it."""
        import joblib

        from .parcels import Packer
        from .workers import Workers, compile_core, local_backend

        cores = count or joblib.cpu_count()
        if cores == 1 or len(self.left) < 2:
            return
        with interruptible():
            compile_core()
        packer = Packer(self.left.values(), remote=False)
        if count is None and sum(map(_arrivals, self.left.values())) < _SURELY_LARGE:
            self._run_while_quicker_here(cores)
        if len(pieces := self._sendable(packer.can_send)) > 1:
            count = min(cores, len(pieces))
            Workers(local_backend(), count, packer, self._finish, self.tell).run(pieces)

    def _run_while_quicker_here(self, cores: int) -> None:
        """Run pieces until their pace says that the rest would repay starting workers."""
        began = time.perf_counter()
        for done, (place, piece) in enumerate(list(self.left.items()), 1):
            self._run_one(place, piece)
            spent = time.perf_counter() - began
            saving = spent / done * len(self.left) * (1 - 1 / cores)
            if min(spent, saving) > _START_SECONDS:
                return

    def run_on_cluster(self, cluster: str) -> None:
        from .clusters import connect
        from .parcels import Packer
        from .workers import Workers

        if not self.left:
            return
        packer = Packer(self.left.values(), remote=True)
        with connect(cluster) as backend:
            if not backend.cores:
                self.tell("The cluster has no workers yet. Waiting for some.")
            workers = Workers(backend, max(backend.cores, 2), packer, self._finish, self.tell)
            workers.run(self._sendable(packer.can_send))

    def _sendable(self, can_send: Callable[[Piece], bool]) -> dict[int, Piece]:
        for policy in _policies_of([p for p in self.left.values() if not can_send(p)]):
            self.tell(f"{policy} cannot be pickled, so it runs in this process.")
        return {place: piece for place, piece in self.left.items() if can_send(piece)}


def _policies_of(pieces: Sequence[Piece]) -> list[str]:
    agents = {id(piece.agent): piece.agent for piece in pieces if isinstance(piece, PolicyPiece)}
    return list(map(describe, agents.values()))


def _arrivals(piece: Piece) -> int:
    sources = [] if isinstance(piece, LPPiece) else [episode.source for episode in piece.episodes]
    return sum(len(s) if isinstance(s, Trace) else piece.instance.horizon for s in sources)
