"""What the parts of ``fom-gym reproduce`` share: the run's settings and the shape of a result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._files import PathLike, write_csv
from .._terminal import text_table
from ..evaluation.evaluate import evaluate
from ..evaluation.report import Report
from ..kit.estimates import Estimate
from ..model.instance import Instance
from ..scenarios.families import Point
from ..sweeps import Sweep

FORMAT_VERSION = 1
Row = Mapping[str, Any]


@dataclass(frozen=True)
class PaperSetup:
    """The size and the seeds of a run. The defaults are the paper's size."""

    types: int = 100
    horizon: int = 3000
    episodes: int = 50
    seed: int = 0
    draw: int = 0
    sweep: Sweep = field(default_factory=Sweep)

    def instance(self, point: Point) -> Instance:
        return point.instance(self.draw, self.types, self.horizon)

    def evaluate(self, agent: Any, instance: Instance, times: int = 1) -> Report:
        """Play one agent, named "agent", on ``times`` the usual traces, in this process."""
        count = self.episodes * times
        return evaluate({"agent": agent}, instance, count, self.seed, batch_size=count)


class ResultTable(NamedTuple):
    """Rows to print and to store. In a file, an ``Estimate`` takes three columns."""

    title: str
    rows: Sequence[Row]
    left: int = 1  # columns of text
    decimals: int = 4

    def __str__(self) -> str:
        header = [column.replace("_", " ") for column in self.rows[0]]
        cells = [[_shown(cell, self.decimals) for cell in row.values()] for row in self.rows]
        return f"{self.title}\n{text_table(header, cells, self.left)}"

    def to_csv(self, path: PathLike) -> None:
        write_csv(path, [_stored(row) | {"format_version": FORMAT_VERSION} for row in self.rows])


def _shown(cell: Any, decimals: int) -> object:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float | Estimate):
        return f"{cell:.{decimals}f}"
    return "-" if cell is None else cell


def _stored(row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for column, cell in row.items():
        if isinstance(cell, Estimate):
            for suffix, number in zip(("", "_low", "_high"), (cell.value, *cell.ci), strict=True):
                cells[column + suffix] = None if math.isnan(number) else number
        else:
            cells[column] = cell
    return cells
