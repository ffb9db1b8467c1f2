"""The flags that say where a command's work runs and where its finished pieces are kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ..evaluation.sweep import Sweep

Workers = Annotated[int | None, typer.Option(min=1, help="Local processes. [default: all cores]")]
Cluster = Annotated[str | None, typer.Option(help="An existing Dask or Ray cluster.")]
Store = Annotated[Path | None, typer.Option(help="A folder for finished pieces.")]


@contextmanager
def command_sweep(workers: int | None, cluster: str | None, store: Path | None) -> Iterator[Sweep]:
    """Yield a command's sweep. The block evaluates and writes the command's output."""
    yield Sweep(workers or 1, cluster, store)
