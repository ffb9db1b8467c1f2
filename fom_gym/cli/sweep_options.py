"""The flags that say where a command's work runs and where its finished pieces are kept."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

from .._files import printable
from ..sweeps.store import PieceStore, cache_folder
from ..sweeps.sweep import Run, Sweep
from .common import say

Workers = Annotated[
    int | None,
    typer.Option(min=1, help="Local processes. [default: all cores, unless the job is small]"),
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="KIND:HOST:PORT", help="A running cluster. KIND is dask or ray."),
]
Store = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Keep finished pieces here for later commands. [default: your cache folder, until "
        "the command succeeds]",
    ),
]

_KEPT_DAYS = 30  # how long the cache holds the pieces of a command that was never resumed
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class _CommandSweep(Sweep):
    """A sweep that always speaks, and remembers its runs for the end of the command."""

    runs: list[Run] = field(default_factory=list, compare=False, repr=False)

    def _complete(self, run: Run) -> None:
        run.tell = lambda message: say(printable(message))
        self.runs.append(run)
        super()._complete(run)

    def stored(self) -> set[str]:
        return {key for run in self.runs for key in run.stored}

    def failed(self) -> bool:
        return any("failure" in result for run in self.runs for result in run.results.values())

    def advice(self, first: str = "Run") -> str:
        """Say how to resume."""
        if not (count := len(self.stored())):
            return f"No finished piece was saved. {first} the same command again."
        return (
            f"{count} finished piece{' is' if count == 1 else 's are'} saved in "
            f"{printable(self.store)}. {first} the same command again to resume."
        )


def _usable_cache() -> Path | None:
    try:
        cache = PieceStore(cache_folder())
        cache.check_writable()
    except (ValueError, RuntimeError) as error:  # RuntimeError: the user has no home folder
        say(f"An interrupted run cannot be resumed without --store: {printable(error)}.")
        return None
    cache.delete_older(_KEPT_DAYS)
    return cache.folder


@contextmanager
def command_sweep(workers: int | None, cluster: str | None, store: Path | None) -> Iterator[Sweep]:
    """Yield a command's sweep. The block evaluates and writes the command's output.

    Without ``store``, pieces wait in the user's cache until the block ends with no failed policy.
    It then deletes those that it used, even if an interrupted command has some in common with it.
    """
    sweep = _CommandSweep(workers, cluster, store or _usable_cache())
    try:
        yield sweep
    except KeyboardInterrupt:
        say(f"Interrupted. {sweep.advice()}")
        raise typer.Exit(130) from None
    except OSError as error:
        if error.errno in _NO_ROOM:
            error.add_note(sweep.advice("Free some space and run"))
        elif sweep.stored():
            error.add_note(sweep.advice())
        raise
    if store is None and sweep.store is not None and not sweep.failed():
        PieceStore(sweep.store).delete(sweep.stored())
