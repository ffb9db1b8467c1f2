"""The results of ``evaluate_suite``, and their stored forms."""

import textwrap
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from .._arrays import Floats
from .._checks import finite_array
from .._files import PathLike, read_document, unknown, write_csv, write_document
from .._terminal import for_console, text_table
from ..evaluation.report.text import apart
from ..kit.estimates import Estimate
from .suite_statistics import ScenarioRuns, mean_ratio, suite_score

FORMAT_VERSION = 1
SCORE = "Suite score"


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
    """

    def __init__(self, record: dict[str, Any]):
        self._record, self._blocks = record, {}
        for entry in record["scenarios"]:
            optima = finite_array("opt", entry["opt"], 1)
            for method, stored in entry["rewards"].items():
                rewards = finite_array("rewards", stored, 2)
                if rewards.shape[1] != len(optima) or len(optima) < 2 or not optima.any():
                    raise ValueError(f"{method} needs a reward for each of two or more optima")
                self._blocks[method, entry["name"]] = ScenarioRuns(rewards, optima)
        self.methods: list[str] = list(dict.fromkeys(method for method, _ in self._blocks))
        self.scenarios: list[str] = [entry["name"] for entry in record["scenarios"]]
        if not 0 < len(self._blocks) == len(self.methods) * len(self.scenarios):
            raise ValueError("a suite needs every method on every scenario")
        self.announced: list[str] = list(record.get("announced", []))
        if strays := [method for method in self.announced if method not in self.methods]:
            raise ValueError(unknown("method", strays[0], self.methods))
        self.episodes, self.seed = len(record["scenarios"][0]["opt"]), record["seed"]

    def _block(self, method: str, scenario: str) -> ScenarioRuns:
        if method not in self.methods:
            raise KeyError(unknown("method", method, self.methods))
        if scenario not in self.scenarios:
            raise KeyError(unknown("scenario", scenario, self.scenarios))
        return self._blocks[method, scenario]

    def runs(self, method: str, scenario: str) -> Floats:
        """Give each training run's ratio."""
        return self._block(method, scenario).ratios()

    def ratio(self, method: str, scenario: str) -> Estimate:
        """Give the mean ratio over the runs, with a 95% interval for runs and traces together."""
        return mean_ratio(self._block(method, scenario))

    def compare(self, method: str, baseline: str, scenario: str) -> Estimate:
        """Give the difference of two methods' ratios, paired by trace."""
        return mean_ratio(self._block(method, scenario), self._block(baseline, scenario))

    def score(self, method: str) -> Estimate:
        """Give the interquartile mean of all the runs' ratios, with a stratified bootstrap."""
        return suite_score([self._block(method, scenario) for scenario in self.scenarios])

    def _row(self, method: str) -> dict[str, Estimate]:
        return {name: self.ratio(method, name) for name in self.scenarios} | {
            SCORE: self.score(method)
        }

    def _counts(self, method: str) -> list[int]:
        return [len(self.runs(method, scenario)) for scenario in self.scenarios]

    def __repr__(self) -> str:
        def row(method: str) -> list[object]:
            counts = "/".join(map(str, dict.fromkeys(self._counts(method))))
            return [method, counts, *self._row(method).values()]

        header, lines = ["Method", "Runs", *self.scenarios, SCORE], []
        for heading, methods in apart(self.methods, self.announced.__contains__):
            lines += [*heading, text_table(header, map(row, methods)), ""]
        notes = (textwrap.fill(for_console(note), 88) for note in self._notes())
        return "\n".join([*lines, *notes])

    def _notes(self) -> Iterator[str]:
        entries = self._record["scenarios"]
        yield (
            f"Ratios to the hindsight optimum on {self.episodes} traces of seed "
            f"{self.seed}. ± gives the 95% interval, over training runs and traces. The "
            "score is the interquartile mean of all runs' ratios."
        )
        if lone := [method for method in self.methods if 1 in self._counts(method)]:
            yield f"With one run, the intervals of {', '.join(lone)} cover only the traces."
        yield from (f"{entry['name']}: {line}" for entry in entries for line in entry["remarks"])

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each method and scenario, and one for each method's score."""
        rows = [
            {
                "method": method,
                "scenario": name,
                "ratio": ratio,
                "ratio_low": low,
                "ratio_high": high,
            }
            | {"runs": runs, "seed": self.seed, "format_version": FORMAT_VERSION}
            | ({"announce": method in self.announced} if self.announced else {})
            for method in self.methods
            for (name, (ratio, (low, high))), runs in zip(
                self._row(method).items(),
                [*self._counts(method), sum(self._counts(method))],
                strict=True,
            )
        ]
        write_csv(path, rows)

    def plot(self, path: PathLike) -> None:
        """Draw each run, each mean and each score, and below them any learning curves."""
        from ..plots.suite_panels import Panel, plot_suite

        rows, curves = {m: self._row(m) for m in self.methods}, self._record.get("curves", {})
        labels = {m: m for m in self.methods} | {m: f"{m} (announced)" for m in self.announced}
        panels = [
            Panel(
                name,
                {labels[method]: row[name] for method, row in rows.items()},
                {labels[m]: np.zeros(0) if name == SCORE else self.runs(m, name) for m in rows},
                {labels[m]: curves[m][name] for m in rows if curves.get(m, {}).get(name)},
            )
            for name in [*self.scenarios, SCORE]
        ]
        plot_suite(path, panels)

    def save(self, path: PathLike) -> None:
        """Write every run's reward on every trace, as versioned JSON."""
        write_document(path, "suite", FORMAT_VERSION, self._record)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a suite that ``save`` or ``fom-gym suite`` wrote."""
        keys = ["seed", "versions", "scenarios"]
        with read_document(path, "suite", FORMAT_VERSION, keys, ["curves", "announced"]) as record:
            return cls(record)
