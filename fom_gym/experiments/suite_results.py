"""The results of ``evaluate_suite``, and their stored forms."""

import textwrap
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from .._arrays import Floats
from .._checks import finite_array, whole
from .._files import PathLike, read_document, unknown, write_csv, write_document
from .._terminal import for_console, text_table
from ..evaluation.report.text import apart
from ..kit.estimates import Estimate
from .suite_statistics import AGGREGATES, Aggregate, ScenarioRuns, mean_ratio, suite_score

FORMAT_VERSION = 2
_TITLES = {"mean": "Mean score", "iqm": "Interquartile mean"}  # the headline comes first
_CSV_ROWS = {"iqm": "Suite score", "mean": "Mean score"}  # version 1 had only the first


class Suite:
    """What ``evaluate_suite`` returns. ``print`` shows the table.

    Attributes
    ----------
    methods, scenarios
        Their names, in order.
    announced
        The methods that are told who is leaving. The table, the CSV and the plot set them apart.
    episodes, seed
        How many traces each scenario has, and which.
    fingerprints
        The digest of each scenario's instance, by name.
    remarks
        What the table says below it of runs left out, and of each scenario's evaluation.
    """

    def __init__(self, record: dict[str, Any]):
        self._record, self._runs = record, {}
        for entry in record["scenarios"]:
            for method in entry["rewards"]:
                self._runs[method, entry["name"]] = _read_runs(entry, method)
        if len({len(entry["opt"]) for entry in record["scenarios"]}) > 1:
            raise ValueError("a suite needs the same number of traces on every scenario")
        self.methods: list[str] = list(dict.fromkeys(method for method, _ in self._runs))
        self.scenarios: list[str] = [entry["name"] for entry in record["scenarios"]]
        if not 0 < len(self._runs) == len(self.methods) * len(self.scenarios):
            raise ValueError("a suite needs every method on every scenario")
        self.announced: list[str] = list(record.get("announced", []))
        if strays := [method for method in self.announced if method not in self.methods]:
            raise ValueError(unknown("method", strays[0], self.methods))
        self.episodes, self.seed = len(record["scenarios"][0]["opt"]), record["seed"]
        self.fingerprints: dict[str, str] = {}
        self.remarks: list[str] = list(record.get("notes", []))
        for entry in record["scenarios"]:
            self.remarks += [f"{entry['name']}: {line}" for line in entry.get("remarks", ())]
            if "fingerprint" in entry:
                self.fingerprints[entry["name"]] = entry["fingerprint"]

    def _runs_on(self, method: str, scenario: str) -> ScenarioRuns:
        if method not in self.methods:
            raise KeyError(unknown("method", method, self.methods))
        if scenario not in self.scenarios:
            raise KeyError(unknown("scenario", scenario, self.scenarios))
        return self._runs[method, scenario]

    def runs(self, method: str, scenario: str) -> Floats:
        """Give each training run's ratio."""
        return self._runs_on(method, scenario).ratios()

    def ratio(self, method: str, scenario: str) -> Estimate:
        """Give the mean ratio over the runs, with a 95% interval for runs and traces together."""
        return mean_ratio(self._runs_on(method, scenario))

    def compare(
        self,
        method: str,
        baseline: str,
        scenario: str | None = None,
        *,
        aggregate: str | None = None,
    ) -> Estimate:
        """Give a method's ratio on a scenario minus a baseline's, paired by trace.

        With no scenario, give the difference of their scores. ``aggregate`` is then ``score``'s.
        """
        if scenario is None:
            function = _aggregate("iqm" if aggregate is None else aggregate)
            return suite_score(self._everywhere(method), function, self._everywhere(baseline))
        if aggregate is not None:
            raise ValueError("aggregate combines all scenarios, so give it or scenario, not both")
        return mean_ratio(self._runs_on(method, scenario), self._runs_on(baseline, scenario))

    def score(self, method: str, aggregate: str = "iqm") -> Estimate:
        """Combine all the runs' ratios, with a 95% interval for runs and traces together.

        Parameters
        ----------
        aggregate
            "mean" is the mean over the scenarios, which the protocol reports. "iqm" is the
            interquartile mean. It resists an odd run, but can ignore whole scenarios.
        """
        return suite_score(self._everywhere(method), _aggregate(aggregate))

    def _everywhere(self, method: str) -> list[ScenarioRuns]:
        return [self._runs_on(method, scenario) for scenario in self.scenarios]

    def _counts(self, method: str) -> list[int]:
        return [len(self.runs(method, scenario)) for scenario in self.scenarios]

    def __repr__(self) -> str:
        def row(method: str) -> list[object]:
            counts = "/".join(map(str, dict.fromkeys(self._counts(method))))
            ratios = (self.ratio(method, name) for name in self.scenarios)
            return [method, counts, *ratios, *(self.score(method, each) for each in _TITLES)]

        header, lines = ["Method", "Runs", *self.scenarios, *_TITLES.values()], []
        for heading, methods in apart(self.methods, self.announced.__contains__):
            lines += [*heading, text_table(header, map(row, methods)), ""]
        notes = (textwrap.fill(for_console(note), 88) for note in self._notes())
        return "\n".join([*lines, *notes])

    def _notes(self) -> Iterator[str]:
        yield (
            f"Ratios to the hindsight optimum on {self.episodes} traces of seed "
            f"{self.seed}. ± gives the 95% interval, over training runs and traces. The mean "
            "score is the mean over the scenarios. The interquartile mean leaves out the lowest "
            "and the highest quarter of all runs' ratios, which may be whole scenarios."
        )
        if lone := [method for method in self.methods if 1 in self._counts(method)]:
            yield f"With one run, the intervals of {', '.join(lone)} cover only the traces."
        yield from self.remarks

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each method and scenario, and one for each of a method's scores."""
        remarks = {each["name"]: each.get("remarks", ()) for each in self._record["scenarios"]}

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
            }

        rows = []
        for method in self.methods:
            counts = self._counts(method)
            rows += [row(method, *each, None) for each in zip(self.scenarios, counts, strict=True)]
            rows += [row(method, name, sum(counts), each) for each, name in _CSV_ROWS.items()]
        write_csv(path, rows)

    def plot(self, path: PathLike) -> None:
        """Draw each run, each scenario's ratio and the mean score, over any learning curves."""
        from ..plots.suite_panels import Panel, plot_suite

        curves = self._record.get("curves", {})
        labels = {m: m for m in self.methods} | {m: f"{m} (announced)" for m in self.announced}
        panels = [
            Panel(
                name,
                {label: self.ratio(m, name) for m, label in labels.items()},
                {label: self.runs(m, name) for m, label in labels.items()},
                {
                    label: curves[m][name]
                    for m, label in labels.items()
                    if curves.get(m, {}).get(name)
                },
            )
            for name in self.scenarios
        ]
        scores = {label: self.score(method, "mean") for method, label in labels.items()}
        plot_suite(path, [*panels, Panel(_TITLES["mean"], scores, {}, {})])

    def save(self, path: PathLike) -> None:
        """Write every run's reward on every trace, as versioned JSON."""
        is_new = "notes" in self._record or any("groups" in e for e in self._record["scenarios"])
        write_document(path, "suite", 2 if is_new else 1, self._record)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a suite that ``save`` or ``fom-gym suite`` wrote."""
        keys = ["seed", "versions", "scenarios"]
        optional = ["curves", "announced", "notes"]
        with read_document(path, "suite", FORMAT_VERSION, keys, optional) as record:
            return cls(record)


def _aggregate(name: str) -> Aggregate:
    if not (isinstance(name, str) and name in AGGREGATES):
        raise ValueError(f'aggregate must be "mean" or "iqm", got {name!r}')
    return AGGREGATES[name]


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
