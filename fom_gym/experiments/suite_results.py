"""The results of ``evaluate_suite``, and their stored forms."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Self

import numpy as np

from .._arrays import Floats
from .._checks import finite_array, whole
from .._files import PathLike, read_document, unknown, write_csv, write_document, write_text
from ..evaluation.report.text import apart
from ..kit.estimates import Estimate
from .suite_statistics import AGGREGATES, ScenarioRuns, lowest_score, mean_ratio, suite_score
from .suite_tables import SuiteTable
from .tracks import track_named

FORMAT_VERSION = 2
MEAN = "Mean score"  # in place of a scenario's name, for the curves of runs that play them all
MARKS = {  # a record's lists of methods, with each one's sign and what it says of them
    "knowing": ("*", "uses the instance's distributions, or values solved from them"),
    "tuned": ("†", "is tuned to each market before it plays there"),
}
BY_METHOD = ("curves", "seconds")  # a record's mappings from methods
_TITLES = {"mean": MEAN, "iqm": "Interquartile mean", "lowest": "Lowest score"}
_CSV_ROWS = {"iqm": "Suite score", "mean": MEAN}  # version 1 had only the first
_MOST_COMPARED = 3  # of the user's methods, which each get a column of differences


def read_record(source: PathLike | Mapping[str, Any]) -> AbstractContextManager[dict[str, Any]]:
    optional = ["announced", "notes", "track", "published", *MARKS, *BY_METHOD]
    keys = ["seed", "versions", "scenarios"]
    return read_document(source, "suite", FORMAT_VERSION, keys, optional)


class Suite:
    """What ``evaluate_suite`` returns. ``print`` shows the table.

    Parameters
    ----------
    record
        What was measured, as ``save`` writes it. ``evaluate_suite`` and ``load`` supply it.

    Attributes
    ----------
    methods, scenarios
        Their names, in order.
    track, published
        The track's name or None, and the methods whose rows ship with the package.
    announced
        The methods that are told who is leaving. The table, the CSV and the plot set them apart.
    episodes, seed
        How many traces each scenario has, and which.
    fingerprints
        The digest of each scenario's instance, by name.
    remarks
        What the table says below it of runs left out, and of each scenario's evaluation.

    Examples
    --------
    >>> import fom_gym
    >>> suite = fom_gym.evaluate_suite({}, track="hard")  # the published rows alone
    >>> suite.compare("PRICE", "GRD", aggregate="mean").ci[0] > 0
    True
    """

    def __init__(self, record: dict[str, Any]):
        self._record, self._runs = record, {}
        self.track: str | None = record.get("track")
        self._is_unseen = self.track is not None and track_named(self.track).is_unseen
        most = math.inf if self._is_unseen else 1
        for entry in record["scenarios"]:
            for method in entry["rewards"]:
                self._runs[method, entry["name"]] = _read_runs(entry, method)._replace(most=most)
        if len({len(entry["opt"]) for entry in record["scenarios"]}) > 1:
            raise ValueError("a suite needs the same number of traces on every scenario")
        self.methods: list[str] = list(dict.fromkeys(method for method, _ in self._runs))
        self.scenarios: list[str] = [entry["name"] for entry in record["scenarios"]]
        if not 0 < len(self._runs) == len(self.methods) * len(self.scenarios):
            raise ValueError("a suite needs every method on every scenario")
        self.announced: list[str] = list(record.get("announced", []))
        self.published: list[str] = list(record.get("published", []))
        listed = [
            name for key in ("announced", "published", *MARKS) for name in record.get(key, ())
        ]
        if strays := [method for method in listed if method not in self.methods]:
            raise ValueError(unknown("method", strays[0], self.methods))
        self.episodes, self.seed = len(record["scenarios"][0]["opt"]), record["seed"]
        entries = record["scenarios"]
        self.fingerprints = {e["name"]: e["fingerprint"] for e in entries if "fingerprint" in e}
        self.remarks: list[str] = [*record.get("notes", []), *self._remarks(), *self._faults()]

    def _remarks(self) -> Iterator[str]:
        """Give each scenario's remarks. On a track, those that all share are given once."""
        lines = {entry["name"]: entry.get("remarks", []) for entry in self._record["scenarios"]}
        first = lines[self.scenarios[0]] if self.track else []
        shared = [line for line in first if all(line in each for each in lines.values())]
        yield from shared
        yield from (f"{n}: {line}" for n in lines for line in lines[n] if line not in shared)

    def _faults(self) -> Iterator[str]:
        """Sum up over a track's runs and markets what a report would warn of for each."""
        for method in self.methods if self.track else ():
            counts = [entry["steps"][method] for entry in self._record["scenarios"]]
            steps, illegal, crowded = np.sum(counts, axis=0).tolist()
            for count, fault in (
                (illegal, "chose an illegal action, which acted as waiting,"),
                (crowded, "had participants outside its slots"),
            ):
                if count:
                    share = np.format_float_positional(100 * count / steps, 2, False, False, "-")
                    yield f"{method} {fault} at {share}% of its steps."

    def _runs_on(self, method: str, scenario: str) -> ScenarioRuns:
        if method not in self.methods:
            raise KeyError(unknown("method", method, self.methods))
        if scenario not in self.scenarios:
            raise KeyError(unknown("scenario", scenario, self.scenarios))
        return self._runs[method, scenario]

    def runs(self, method: str, scenario: str) -> Floats:
        """Give the ratio of each training run of ``method`` on ``scenario``."""
        return self._runs_on(method, scenario).ratios()

    def ratio(self, method: str, scenario: str) -> Estimate:
        """Average the runs of ``method`` on ``scenario``, with an interval for runs and traces."""
        return mean_ratio(self._runs_on(method, scenario))

    def compare(
        self,
        method: str,
        baseline: str,
        scenario: str | None = None,
        *,
        aggregate: str | None = None,
    ) -> Estimate:
        """Give the ratio of ``method`` on ``scenario`` minus that of ``baseline``, paired by trace.

        With no scenario, give the difference of their scores. ``aggregate`` is then ``score``'s.
        """
        if scenario is None:
            ours, theirs = self._everywhere(method), self._everywhere(baseline)
            return _score(ours, "iqm" if aggregate is None else aggregate, theirs)
        if aggregate is not None:
            raise ValueError("aggregate combines all scenarios, so give it or scenario, not both")
        return mean_ratio(self._runs_on(method, scenario), self._runs_on(baseline, scenario))

    def score(self, method: str, aggregate: str = "iqm") -> Estimate:
        """Combine all the ratios of ``method``, with a 95% interval for runs and traces together.

        Parameters
        ----------
        aggregate
            "mean" is the mean over the scenarios, which the protocol reports. "iqm" is the
            interquartile mean. It resists an odd run, but can ignore whole scenarios. "lowest" is
            a run's ratio on its worst scenario, averaged over the runs. Luck makes the lowest of
            close ratios look too low. Its interval allows for that, and so is not symmetric.
        """
        return _score(self._everywhere(method), aggregate)

    def _everywhere(self, method: str) -> list[ScenarioRuns]:
        return [self._runs_on(method, scenario) for scenario in self.scenarios]

    def _counts(self, method: str) -> list[int]:
        return [len(self.runs(method, scenario)) for scenario in self.scenarios]

    def _columns(self) -> dict[str, list[str]]:
        """Give the scenarios under each heading. The unseen markets go by kind, as "age 2" does."""
        columns: dict[str, list[str]] = {}
        for name in self.scenarios:
            kind = name.rstrip("0123456789").strip() if self._is_unseen else ""
            columns.setdefault(kind or name, []).append(name)
        return columns

    def _mean_on(self, method: str, scenarios: Sequence[str]) -> Estimate:
        runs = [self._runs_on(method, scenario) for scenario in scenarios]
        return _score(runs, "mean") if runs[1:] else mean_ratio(runs[0])

    def _ranked(self) -> list[str]:
        """Give the methods in the table's order: on a track, the best first."""
        means = {m: np.mean([r.ratios().mean() for r in self._everywhere(m)]) for m in self.methods}
        return sorted(means, key=lambda method: -means[method]) if self.track else self.methods

    def _table(self) -> SuiteTable:
        columns, ranked = self._columns(), self._ranked()
        scores = ["mean", *["iqm"] * (not self.track), *["lowest"] * self._is_unseen]
        compared = [m for m in self.methods if self.track and m not in self.published]
        compared = compared[:_MOST_COMPARED]
        header = ["Method", "Runs", *columns, *map(_TITLES.__getitem__, scores)]
        header += [f"Minus {method}" for method in compared]

        def row(method: str) -> list[str]:
            signs = "".join(MARKS[key][0] for key in MARKS if method in self._record.get(key, ()))
            leads = (
                "" if other == method else f"{self.compare(method, other, aggregate='mean'):+z.3f}"
                for other in compared
            )
            return [
                f"{method} {signs}" if signs else method,
                "/".join(map(str, dict.fromkeys(self._counts(method)))),
                *(str(self._mean_on(method, scenarios)) for scenarios in columns.values()),
                *(str(self.score(method, aggregate)) for aggregate in scores),
                *leads,
            ]

        parts = apart(ranked, self.announced.__contains__)
        sections = [(heading, list(map(row, methods))) for heading, methods in parts]
        return SuiteTable(header, sections, list(self._notes()))

    def __repr__(self) -> str:
        return self._table().text()

    def _notes(self) -> Iterator[str]:
        yield (
            f"{self._measure()} on {self.episodes} traces of seed {self.seed}. ± gives the 95% "
            "interval, over training runs and traces. The mean score is the mean over the "
            + (
                "markets."
                if self.track
                else "scenarios. The interquartile mean leaves out the lowest and the highest "
                "quarter of all runs' ratios, which may be whole scenarios."
            )
        )
        if self._is_unseen:
            yield (
                "The first columns are means over the markets of one kind. The lowest score is a "
                "run's share on its worst market, averaged over the runs; its ± is the longer side."
            )
        if marks := [f"{s} {text}." for key, (s, text) in MARKS.items() if self._record.get(key)]:
            yield " ".join(["A method marked", " One marked ".join(marks)])
        if lone := [method for method in self.methods if 1 in self._counts(method)]:
            yield f"With one run, the intervals of {', '.join(lone)} cover only the traces."
        if self.track and self.published != self.methods:
            stored = f" Published, and not replayed: {', '.join(self.published)}."
            yield "Minus is a paired difference of mean scores." + stored * bool(self.published)
        if seconds := self._record.get("seconds"):
            times = ", ".join(f"{method} {mean:,.0f}" for method, mean in seconds.items())
            yield f"Mean CPU seconds of a training run: {times}."
        yield from self.remarks

    def _measure(self) -> str:
        if self._is_unseen:
            return "Shares of the exact best online policy's reward"
        return "Ratios to the hindsight optimum"

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Give the table and its notes as Markdown, and write them to ``path`` if there is one."""
        return _written(self._table().markdown(), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """Give the table as a LaTeX ``tabular``, and write it to ``path`` if there is one.

        It needs no package. The notes follow it as comments, for your caption.
        """
        return _written(self._table().latex(), path)

    def to_csv(self, path: PathLike) -> None:
        """Write to ``path`` a row for each method and scenario, and one for each score."""
        remarks = {each["name"]: each.get("remarks", ()) for each in self._record["scenarios"]}
        flags = ["published", *MARKS] if self.track else []
        scores = _CSV_ROWS | ({"lowest": _TITLES["lowest"]} if self._is_unseen else {})

        def row(method: str, name: str, runs: int, aggregate: str | None) -> dict[str, object]:
            estimate = self.score(method, aggregate) if aggregate else self.ratio(method, name)
            return {
                "method": method,
                "scenario": name,
                "ratio": estimate.value,
                "ratio_low": estimate.ci[0],
                "ratio_high": estimate.ci[1],
                "runs": runs,
                "seed": self.seed,
                "format_version": FORMAT_VERSION,
                **({"announce": method in self.announced} if self.announced else {}),
                "aggregate": aggregate,
                "remarks": " ".join(self.remarks if aggregate else remarks[name]),
                **({"track": self.track} if self.track else {}),
                **{key: method in self._record.get(key, ()) for key in flags},
            }

        rows = []
        for method in self.methods:
            counts = self._counts(method)
            rows += [row(method, *each, None) for each in zip(self.scenarios, counts, strict=True)]
            rows += [row(method, name, sum(counts), each) for each, name in scores.items()]
        write_csv(path, rows)

    def plot(self, path: PathLike) -> None:
        """Draw each run, each scenario's ratio, the mean score and any curves, to ``path``."""
        from ..plots.suite_panels import Panel, plot_suite

        curves = self._record.get("curves", {})
        labels = {m: m for m in self._ranked()} | {m: f"{m} (announced)" for m in self.announced}

        def panel(title: str, scenarios: Sequence[str]) -> Panel:
            ticks = {m: [self.runs(m, name) for name in scenarios] for m in labels}
            even = [m for m in labels if len(set(map(len, ticks[m]))) == 1]
            own = {m: curves.get(m, {}) for m in labels}
            keys = [MEAN] if title == MEAN else scenarios
            drawn = {m: [curve for key in keys for curve in own[m].get(key, ())] for m in labels}
            return Panel(
                title,
                {label: self._mean_on(m, scenarios) for m, label in labels.items()},
                {labels[m]: np.mean(ticks[m], axis=0) for m in even},
                {labels[m]: each for m, each in drawn.items() if each},
            )

        columns = [*self._columns().items(), (MEAN, self.scenarios)]
        plot_suite(path, [panel(*column) for column in columns], self._measure())

    def save(self, path: PathLike) -> None:
        """Write every run's reward on every trace to ``path``, as versioned JSON."""
        has_groups = any("groups" in entry for entry in self._record["scenarios"])
        is_new = "notes" in self._record or self.track or has_groups
        write_document(path, "suite", 2 if is_new else 1, self._record)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a suite that ``save`` or ``fom-gym suite`` wrote to ``path``.

        In a file of version 1, the k-th runs of all scenarios are taken to share a training seed.
        An interval is then too narrow only if related runs were listed in different orders.
        """
        with read_record(path) as record:
            return cls(record)


def with_notes(suite: Suite, notes: Sequence[str]) -> Suite:
    """Give the suite with these lines ahead of its remarks."""
    record = suite._record
    return Suite(record | {"notes": [*notes, *record.get("notes", ())]}) if notes else suite


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        write_text(path, text)
    return text


def _score(
    runs: Sequence[ScenarioRuns], aggregate: str, baseline: Sequence[ScenarioRuns] | None = None
) -> Estimate:
    if not (isinstance(aggregate, str) and aggregate in _TITLES):
        raise ValueError(f'aggregate must be "lowest", "mean" or "iqm", got {aggregate!r}')
    if aggregate == "lowest":
        return lowest_score(runs, baseline)
    return suite_score(runs, AGGREGATES[aggregate], baseline)


def _read_runs(entry: dict[str, Any], method: str) -> ScenarioRuns:
    """Read a method's runs on one scenario. Without stored groups, they go by their order."""
    optima = finite_array("opt", entry["opt"], 1)
    rewards = finite_array("rewards", entry["rewards"][method], 2)
    if rewards.shape[1] != len(optima) or len(optima) < 2 or not optima.any():
        raise ValueError(f"{method} needs a reward for each of two or more optima")
    groups = entry.get("groups", {}).get(method, range(len(rewards)))
    if not len(groups) == len(set(groups)) == len(rewards):
        raise ValueError(f"{method} needs a different group for each run on {entry['name']}")
    return ScenarioRuns(rewards, optima, np.array([whole("a group", each) for each in groups]))
