"""Running pieces in other processes through joblib, and carrying on when those die."""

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

from ..model.instance import Instance
from .parcels import Packer, run_order
from .pieces import Episode, OptimumPiece, Piece, PolicyPiece, Result
from .policies import FunctionPolicy

Finish = Callable[[int, Result], None]


class WorkerDiedError(RuntimeError):
    """The process that ran a piece died each time."""


def compile_core() -> None:
    """Run the core kernels once, so that workers find them in Numba's cache."""
    instance = Instance([[1.0]], [1.0], sojourns=2, horizon=5)
    episodes = (Episode(0, 0, 0),)
    OptimumPiece(instance, episodes).run()
    PolicyPiece(instance, episodes, FunctionPolicy(lambda obs, info: 0), "newcomer", 3).run()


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
    """Runs pieces on a joblib backend, and passes each result to ``finish`` as it comes."""

    def __init__(
        self, backend: Any, count: int, packer: Packer, finish: Finish, tell: Callable[[str], None]
    ):
        self._backend, self._count, self._packer = backend, count, packer
        self._finish, self._tell = finish, tell
        self._left: dict[int, Piece] = {}

    def run(self, pieces: Mapping[int, Piece]) -> None:
        self._left = dict(pieces)
        self._attempt(list(self._left))
        while self._left:
            self._tell("A worker died. Its unfinished pieces run again.")
            self._attempt(list(self._left))
            # A second death may be a piece's own doing. Alone, a piece shows whether it is.
            for place in list(self._left)[: 2 * self._count]:
                if place in self._left:
                    self._attempt([place])
                if place in self._left:
                    self._give_up(self._left[place])

    def _attempt(self, places: list[int]) -> None:
        """Run these pieces, until all are done or lost to a worker's death."""
        local = isinstance(self._backend, LokyBackend)
        parallel = joblib.Parallel(
            self._count,
            self._backend,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch="2 * n_jobs" if local else "all",  # a cluster may grow to meet its queue
        )
        pieces = [self._left[place] for place in places]
        tasks = map(self._packer.task, places, pieces)
        calls = (joblib.delayed(run_order)(order, *arrays) for order, arrays in tasks)
        with warnings.catch_warnings(), suppress(BrokenProcessPool):
            warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
            with closing(parallel(calls)) as results:
                for place, result in filter(None, results):
                    del self._left[place]
                    self._finish(place, result)

    def _give_up(self, piece: Piece) -> None:
        """Fail the piece's policy on its instance, as if it had raised."""
        cause = "its worker died each time, of a crash or for lack of memory"
        if not isinstance(piece, PolicyPiece):
            raise WorkerDiedError(f"cannot find the optimum or LP of {piece.instance}: {cause}")
        last = piece.episodes[-1].number
        error = WorkerDiedError(f"between there and the end of episode {last}, {cause}")
        for place, other in list(self._left.items()):
            if other.instance is piece.instance and getattr(other, "agent", None) is piece.agent:
                del self._left[place]
                self._finish(place, piece.failure(error, 0, 0))
