"""The results of an evaluation on one instance."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..._files import PathLike, read_document, unknown, write_csv, write_document
from ...kit.estimates import Estimate
from .figures import BASELINE, PolicyResult, ReportFigures
from .page import report_html, report_text
from .record import FORMAT_VERSION, OPTIONAL_KEYS, REQUIRED_KEYS, ReportRecord
from .rows import report_rows


class Report(Mapping[str, PolicyResult]):
    """What ``evaluate`` returns: a mapping from each policy's name to its result.

    ``print(report)`` shows the verdict and a table, and so does a notebook.

    Attributes
    ----------
    opt
        The hindsight optimum of each episode.
    lp
        The LP's value over the instance's horizon, or None if it was not asked for or demand
        follows a schedule.
    guarantee
        SAM's bound on this instance, or the reason that there is none.
    ceiling
        The bound on every online policy without ``announce``, or None if it was not asked for or
        does not apply.
    seed, trace_seeds
        The evaluation's seed, and the seed of each trace, which is None for given traces.
    notes
        For a replayed log: what its reader did, and which episode is which.
    remarks
        What an env of the user's own changed, why there is no ceiling or LP, and warnings about
        the market.
    wait_unit
        "arrivals", or in continuous time "time", the instance's own unit. A log that the command
        line replayed has "seconds".
    failures
        The policies that raised, by name. They have no result.
    record
        What was measured in each episode, as ``save`` writes it. Its class may change.

    Examples
    --------
    >>> import fom_gym
    >>> report = fom_gym.evaluate(["SAM", "GRD"], "Tiny", episodes=5)
    >>> list(report), report.opt.shape, report.compare("GRD", "SAM").value > 0
    (['SAM', 'GRD'], (5,), True)
    """

    def __init__(self, record: ReportRecord | Mapping[str, Any]):
        record = record if isinstance(record, ReportRecord) else ReportRecord.read(record)
        self.record, self._figures = record, ReportFigures(record)
        self.name, self.seed, self.trace_seeds = record.name, record.seed, record.trace_seeds
        self.notes, self.remarks = list(record.notes), list(map(str, record.remarks))
        self.wait_unit, self.versions = record.wait_unit, record.versions
        self.opt, self.lp, self.ceiling = self._figures.opt, record.lp, self._figures.ceiling
        self.guarantee, self.failures = record.guarantee, record.failures

    def __getitem__(self, name: str) -> PolicyResult:
        if name in self.failures:
            raise KeyError(self.failures[name].describe(name))
        if name not in self._figures.results:
            raise KeyError(unknown("policy", name, self))
        return self._figures.results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures.results)

    def __len__(self) -> int:
        return len(self._figures.results)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return report_html(self._figures)

    def text(self, details: bool = False) -> str:
        """Give what ``print`` shows: the verdict, a table, any warnings, and notes.

        Parameters
        ----------
        details
            Add the ratio to the LP, each policy's time, how a log was read, and all other figures.

        Examples
        --------
        >>> import fom_gym
        >>> report = fom_gym.evaluate(["SAM", "GRD"], "Tiny", episodes=5)
        >>> report.text()[:29], "Ratio to LP" in report.text(details=True)
        ('GRD is the best of 2 policies', True)
        """
        return report_text(self._figures, details)

    def compare(self, name: str, baseline: str = BASELINE) -> Estimate:
        """Give the ratio of the policy ``name`` minus that of ``baseline``, paired by episode."""
        return self._figures.lead(self[name], self[baseline])

    def rows(self) -> list[dict[str, Any]]:
        """Give a flat row for each policy, failed ones too, as ``to_csv`` writes them."""
        return report_rows(self._figures)

    def plot(self, path: PathLike) -> None:
        """Draw each policy between its own guarantee and the ceiling, if the report has them.

        Parameters
        ----------
        path
            The picture's file, such as a .png, .svg or .pdf.

        Examples
        --------
        >>> import fom_gym, tempfile
        >>> report = fom_gym.evaluate(["SAM", "GRD"], "Tiny", episodes=2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     report.plot(f"{folder}/report.svg")
        """
        from .standings import plot_standings

        plot_standings(path, {self.name: self._figures}, self._figures.ranked())

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each policy to ``path``. An undefined figure is an empty cell."""
        write_csv(path, self.rows())

    def save(self, path: PathLike) -> None:
        """Write everything, down to each episode's rewards, to ``path`` as versioned JSON.

        Any path in fom-gym may also be a pipe or a device, such as /dev/stdout.
        """
        write_document(path, "report", self.record.version, stored_report(self))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a report that ``save`` or ``fom-gym evaluate --json`` wrote to ``path``."""
        optional = ["summary", *OPTIONAL_KEYS]
        with read_document(path, "report", FORMAT_VERSION, REQUIRED_KEYS, optional) as body:
            return cls(body)


def stored_report(report: Report) -> dict[str, Any]:
    """Give a file's body. Its summary is for people, and is not read back."""
    return report.record.stored() | {"summary": report.rows()}
