"""The results of an evaluation on several instances."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Self

from .._files import PathLike, read_document, unknown, write_csv, write_document
from .._terminal import text_table
from .report import Report
from .stats import Estimate

FORMAT_VERSION = 1


class Study(Mapping[str, Report]):
    """What ``evaluate_many`` returns: a mapping from each instance's name to its report."""

    def __init__(self, reports: Iterable[Report]):
        self._reports = {report.name: report for report in reports}

    def __getitem__(self, name: str) -> Report:
        if name not in self._reports:
            raise KeyError(unknown("instance", name, self._reports))
        return self._reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def worst(self, policy: str) -> tuple[str | None, Estimate]:
        """Give the instance on which a policy's ratio is lowest, and that ratio.

        This is the empirical counterpart of a competitive ratio, which can only be lower.
        Instances with an undefined ratio are passed over, and if all are, the name is None.
        """
        ratios = [(name, report[policy].ratio) for name, report in self.items()]
        defined = [entry for entry in ratios if not math.isnan(entry[1].value)]
        return min(defined, key=lambda entry: entry[1].value) if defined else (None, ratios[0][1])

    def worst_table(self) -> str:
        """Show each policy's worst ratio. A policy that failed anywhere has none."""
        reports = list(self.values())
        whole = [name for name in reports[0] if all(name in report for report in reports)]
        worst = [(policy, *self.worst(policy)) for policy in whole]
        rows = [(policy, name or "-", ratio) for policy, name, ratio in worst]
        return (
            f"Worst ratio over {len(self)} instances, with its 95% interval there\n"
            + text_table(["Policy", "Instance", "Ratio to OPT"], rows, left=2)
            + "\nThe competitive ratio is the worst over all instances, so it may be lower still."
        )

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), self.worst_table()])

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each instance and policy."""
        write_csv(path, [row for report in self.values() for row in report.rows()])

    def save(self, path: PathLike) -> None:
        """Write every report as one versioned JSON file."""
        reports = [report._stored() for report in self.values()]
        write_document(path, "study", FORMAT_VERSION, {"reports": reports})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a study that ``save`` or ``fom-gym evaluate --json`` wrote."""
        with read_document(path, "study", FORMAT_VERSION, ["reports"]) as body:
            return cls(map(Report, body["reports"]))
