"""The results of an evaluation on several instances."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from html import escape
from itertools import chain, count
from typing import Any, Self

from ..._files import PathLike, read_document, unknown, write_csv, write_document
from ..._terminal import text_table
from ...kit.estimates import Estimate
from ..policies import by_label
from .record import FORMAT_VERSION
from .report import Report, stored_report
from .text import apart, paragraph


def unused_name(name: str, taken: Container[str]) -> str:
    """Give the name, with the first number that sets it apart if it needs one."""
    numbered = (f"{name} ({number})" for number in count(2))
    return next(each for each in chain([name], numbered) if each not in taken)


class Study(Mapping[str, Report]):
    """What ``evaluate_many`` returns: a mapping from each instance's name to its report.

    Parameters
    ----------
    reports
        A list of reports, or a mapping from new names to them. A name that is taken already gets a
        number, as in "instance (2)".

    Examples
    --------
    >>> import fom_gym
    >>> reports = [fom_gym.evaluate("GRD", name, 2) for name in ("Tiny", "Matchmaking")]
    >>> Study(reports).worst("GRD")[0]
    'Matchmaking'
    """

    def __init__(self, reports: Iterable[Report] | Mapping[str, Report]):
        if isinstance(reports, Report):
            reports = [reports]
        named: Any = by_label(reports, "reports")
        self._reports: dict[str, Report] = {}
        for label, report in ((None, each) for each in reports) if named is None else named.items():
            if not isinstance(report, Report):
                raise ValueError(f"a study is made of reports, got {report!r}")
            name = unused_name(report.name if label is None else label, self._reports)
            is_renamed = name != report.name
            self._reports[name] = (
                Report(replace(report.record, name=name)) if is_renamed else report
            )

    def __getitem__(self, name: str) -> Report:
        if name not in self._reports:
            raise KeyError(unknown("instance", name, self._reports))
        return self._reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reports)

    def __len__(self) -> int:
        return len(self._reports)

    def worst(self, policy: str) -> tuple[str | None, Estimate]:
        """Give the instance on which the ratio of the named ``policy`` is lowest, and that ratio.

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
        lines = [f"Worst ratio over {len(self)} instances, with its 95% interval there"]
        for heading, policies in apart(whole, lambda name: any(r[name].announce for r in reports)):
            worst = [(policy, *self.worst(policy)) for policy in policies]
            rows = [(policy, name or "-", ratio) for policy, name, ratio in worst]
            lines += [*heading, text_table(["Policy", "Instance", "Ratio to OPT"], rows, left=2)]
        ending = "The competitive ratio is the worst over all instances, so it may be lower still."
        warnings = (f"{r.name}: {each}" for r in reports for each in r.record.warnings)
        return "\n".join([*lines, ending, *map(paragraph, warnings)])

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.values()), self.worst_table()])

    def _repr_html_(self) -> str:
        worst = f"<pre>{escape(self.worst_table())}</pre>"
        return "<hr>".join([*(report._repr_html_() for report in self.values()), worst])

    def plot(self, path: PathLike, policies: Iterable[str] | None = None) -> None:
        """Draw what ``Report.plot`` does, for all the instances on one scale.

        Parameters
        ----------
        path
            The picture's file, such as a .png, .svg or .pdf.
        policies
            The names of those to draw, by default all.

        Examples
        --------
        >>> import fom_gym, tempfile
        >>> study = fom_gym.evaluate_many(["SAM", "GRD"], ["Tiny", "TwoThirds"], episodes=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study.plot(f"{folder}/study.svg", ["SAM"])
        """
        from .standings import plot_standings

        played = dict.fromkeys(name for report in self.values() for name in report)
        chosen = [policies] if isinstance(policies, str) else list(policies or played)
        if absent := [name for name in chosen if name not in played]:
            raise ValueError(unknown("policy", absent[0], played))
        plot_standings(path, {name: each._figures for name, each in self.items()}, chosen)

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each instance and policy to ``path``."""
        write_csv(path, [row for report in self.values() for row in report.rows()])

    def save(self, path: PathLike) -> None:
        """Write every report to ``path``, as one versioned JSON file."""
        reports = list(map(stored_report, self.values()))
        version = max((report.record.version for report in self.values()), default=1)
        write_document(path, "study", version, {"reports": reports})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a study that ``save`` or ``fom-gym evaluate --json`` wrote to ``path``."""
        with read_document(path, "study", FORMAT_VERSION, ["reports"]) as body:
            return cls(map(Report, body["reports"]))
