"""The results of an evaluation on one instance, and their stored forms."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from ..._arrays import Floats
from ..._checks import finite_array, read_only
from ..._files import PathLike, check_keys, read_document, unknown, write_csv, write_document
from ...kit.estimates import Estimate, ratio_of_sums
from ...sim.settings import check_setting
from ...theory import Guarantee
from ..run.play import Outcome

FORMAT_VERSION = 3
# A report with none of these keys is stored as version 1, which earlier releases read.
_SINCE_VERSION_2 = ("remarks", "episode_lps", "ceiling")
_SINCE_VERSION_3 = ("wait_unit",)  # it comes with each policy's "service" and "announce"
BASELINE = "SAM"


class Failure(NamedTuple):
    """Where a policy raised. ``step`` is None in ``reset``, and ``seed`` for a given trace."""

    episode: int
    seed: int | None
    step: int | None
    error: str
    traceback: str

    def describe(self, name: str) -> str:
        moment = "in reset" if self.step is None else f"at step {self.step}"
        seed = "" if self.seed is None else f" (trace seed {self.seed})"
        return f"policy {name!r} failed {moment} of episode {self.episode}{seed}: {self.error}"


@dataclass(frozen=True)
class OnlineBound:
    """An upper bound on every online policy's mean reward, estimated by sampling.

    It does not bound a policy that is told who is leaving.

    Attributes
    ----------
    value
        Its mean for an episode.
    ratio, ci
        Its ratio to the hindsight optimum, and that ratio's 95% interval.
    """

    value: float
    ratio: float
    ci: tuple[float, float]

    def __str__(self) -> str:
        return str(Estimate(self.ratio, self.ci))


Record = TypeVar("Record", Guarantee, Failure, Outcome)


@dataclass(frozen=True, eq=False)
class PolicyResult:
    """One policy's row of a report.

    Attributes
    ----------
    rewards
        The total reward of each episode.
    ecr, ci
        The empirical competitive ratio, Σ rewards / Σ optima, and its 95% interval.
        ``ratio`` holds both. The ratio is NaN where every optimum is 0.
    lp_ratio
        The same ratio against the LP.
    guarantee
        The policy's own proven bound, or the reason that it has none.
    clears
        Whether the whole interval is above (True) or below (False) the policy's own bound, or
        SAM's if it has none. None if there is no bound or the interval straddles it.
    to_ceiling
        At most how much more of the optimum any online policy earns, with its paired interval, or
        None if the report has no ceiling or the policy has ``announce``.
    announce
        Whether it was told who is leaving. It then knew more than the others.
    share_matched
        The share of all participants whom it matched, with its interval.
    mean_wait, wait_p90
        The time from arrival to match of those matched, in the report's ``wait_unit``: the mean
        with its interval, and the 90th percentile over all episodes, to within 0.1%. They are NaN
        if nobody was matched. These three are None in a report of version 1 or 2.
    seconds
        The run time over all episodes, with set-up but without Numba's compilation.
    """

    description: str
    pairs: str
    slots: int
    guarantee: Guarantee
    rewards: Floats = field(repr=False)
    ratio: Estimate
    lp_ratio: Estimate
    clears: bool | None
    outcome: Outcome = field(repr=False)
    to_ceiling: Estimate | None = None
    share_matched: Estimate | None = None
    mean_wait: Estimate | None = None
    wait_p90: float | None = None
    announce: bool = False

    @property
    def ecr(self) -> float:
        return self.ratio.value

    @property
    def ci(self) -> tuple[float, float]:
        return self.ratio.ci

    @property
    def seconds(self) -> float:
        return sum(self.outcome.seconds) + sum(self.outcome.setup_seconds)


def _built(kind: type[Record], stored: dict[str, Any]) -> Record:
    check_keys(stored, kind._fields)
    return kind(**stored)


def _spread(estimates: Mapping[str, Any]) -> dict[str, Any]:
    """Give each estimate three cells: its value and its interval's ends."""
    cells = {}
    for column, estimate in estimates.items():
        numbers = (estimate.value, *estimate.ci) if estimate else (math.nan,) * 3
        for suffix, number in zip(("", "_low", "_high"), numbers, strict=True):
            cells[column + suffix] = None if math.isnan(number) else number
    return cells


class Report(Mapping[str, PolicyResult]):
    """What ``evaluate`` returns: a mapping from each policy's name to its result.

    ``print(report)`` shows the table.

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
    """

    def __init__(self, record: dict[str, Any]):
        self._record = record
        self.name: str = record["name"]
        self.notes: list[str] = record.get("notes", [])
        self.remarks: list[str] = record.get("remarks", [])
        self.wait_unit: str | None = record.get("wait_unit")
        self._version = 3 if self.wait_unit else 2 if record.keys() & _SINCE_VERSION_2 else 1
        self.seed: int = record["seed"]
        self.trace_seeds: list[int] | None = record["trace_seeds"]
        self.versions: dict[str, str] = record["versions"]
        self.opt: Floats = read_only(finite_array("opt", record["opt"], 1))
        self.lp: float | None = record["lp"]
        self.guarantee = _built(Guarantee, record["guarantee"])
        self.failures = {name: _built(Failure, entry) for name, entry in record["failures"].items()}
        self.ceiling: OnlineBound | None = None
        if "ceiling" in record:
            bounds = self._by_episode("bounds", record["ceiling"]["bounds"])
            self.ceiling = OnlineBound(float(bounds.mean()), *ratio_of_sums(bounds, self.opt, 0, 1))
        self._results = {entry["name"]: self._result(entry) for entry in record["policies"]}

    def _by_episode(self, name: str, stored: Any) -> Floats:
        values = finite_array(name, stored, 1, signed=name in ("bounds", "charges"))
        if len(values) != len(self.opt):
            raise ValueError(f"{name} has {len(values)} entries but opt has {len(self.opt)}")
        return read_only(values)

    def _to_ceiling(self, name: str, rewards: Floats) -> Estimate | None:
        """A policy's reward less its charges has the same mean, and follows the bound closely."""
        if (ceiling := self._record.get("ceiling")) is None:
            return None
        net = rewards - self._by_episode("charges", ceiling["charges"][name])
        return ratio_of_sums(np.array(ceiling["bounds"]) - net, self.opt, 0, 1)

    def _service(self, stored: dict[str, Any]) -> tuple[Estimate, Estimate, float]:
        check_keys(stored, ["matched", "waited", "wait_p90"])
        matched, waited = (self._by_episode(key, stored[key]) for key in ("matched", "waited"))
        arrivals = self._by_episode("arrivals", self._record["arrivals"])
        high = stored["wait_p90"]
        high = math.nan if high is None else finite_array("wait_p90", [high], 1).item()
        return ratio_of_sums(matched, arrivals, 0, 1), ratio_of_sums(waited, matched, 0), high

    def _result(self, entry: dict[str, Any]) -> PolicyResult:
        outcome = _built(Outcome, entry["episodes"])
        rewards = self._by_episode("rewards", outcome.rewards)
        ratio, guarantee = (
            ratio_of_sums(rewards, self.opt, 0, 1),
            _built(Guarantee, entry["guarantee"]),
        )
        shares = np.array(self._record["arrivals"]) / self._record["instance"]["horizon"]
        bound = guarantee.value or self.guarantee.value or math.nan
        announce = check_setting("announce", entry.get("announce", False))
        service = self._service(entry["service"]) if "service" in entry else (None,) * 3
        share_matched, mean_wait, wait_p90 = service
        return PolicyResult(
            entry["description"],
            entry["pairs"],
            entry["slots"],
            guarantee,
            rewards,
            ratio,
            ratio_of_sums(
                rewards, np.array(self._record.get("episode_lps", (self.lp or 0.0) * shares)), 0
            ),
            True if ratio.ci[0] >= bound else False if ratio.ci[1] < bound else None,
            outcome,
            None if announce else self._to_ceiling(entry["name"], rewards),
            share_matched,
            mean_wait,
            wait_p90,
            announce,
        )

    def __getitem__(self, name: str) -> PolicyResult:
        if name in self.failures:
            raise KeyError(self.failures[name].describe(name))
        if name not in self._results:
            raise KeyError(unknown("policy", name, self._results))
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        from .text import report_text

        return report_text(self)

    def compare(self, name: str, baseline: str = BASELINE) -> Estimate:
        """Give the difference of two policies' ratios, with its interval from paired episodes."""
        return ratio_of_sums(self[name].rewards - self[baseline].rewards, self.opt)

    def rows(self) -> list[dict[str, Any]]:
        """Give a flat row for each policy, failed ones too, as ``to_csv`` writes them."""
        shared = {
            "episodes": len(self.opt),
            "mean_opt": float(self.opt.mean()),
            "lp": self.lp,
            "seed": self.seed,
            "trace_seeds": " ".join(map(str, self.trace_seeds or [])),
            "instance_fingerprint": self._record["instance"]["fingerprint"],
            "versions": " ".join(f"{name}={number}" for name, number in self.versions.items()),
            "format_version": 3 if self.wait_unit else 2 if self.ceiling else 1,
        }
        names = [*self, *self.failures]
        rows = [
            {"instance": self.name, "policy": n} | self._cells(n) | shared | self._service_cells(n)
            for n in names
        ]
        if any(result.announce for result in self.values()):
            for row, name in zip(rows, names, strict=True):
                row["announce"] = self[name].announce if name in self else None
        return rows

    def _service_cells(self, name: str) -> dict[str, Any]:
        if not self.wait_unit:
            return {}
        result = self.get(name)
        high = result.wait_p90 if result else None
        cells = _spread({key: getattr(result, key, None) for key in ("share_matched", "mean_wait")})
        high = None if high is None or math.isnan(high) else high
        return cells | {"wait_p90": high, "wait_unit": self.wait_unit}

    def _cells(self, name: str) -> dict[str, Any]:
        result = self.get(name)
        estimates: dict[str, Any] = {
            "ecr": result and result.ratio,
            "vs_sam": result and BASELINE in self and self.compare(name),
            "lp_ratio": result and result.lp_ratio,
        }
        if bound := self.ceiling:
            is_bounded = not (result and result.announce)
            estimates["ceiling"] = is_bounded and Estimate(bound.ratio, bound.ci)
            estimates["to_ceiling"] = result and result.to_ceiling
        return _spread(estimates) | {
            "guarantee": result and result.guarantee.value,
            "guarantee_note": result and result.guarantee.note,
            "clears_guarantee": result and result.clears,
            "mean_reward": result and float(result.rewards.mean()),
            "invalid_actions": result and sum(result.outcome.invalid_actions),
            "seconds": result and result.seconds,
            "pairs": result and result.pairs,
            "slots": result and result.slots,
            "failure": None if result else self.failures[name].describe(name),
        }

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each policy. An undefined figure is an empty cell."""
        write_csv(path, self.rows())

    def _stored(self) -> dict[str, Any]:
        return self._record | {"summary": self.rows()}

    def save(self, path: PathLike) -> None:
        """Write everything, down to each episode's rewards, as versioned JSON."""
        write_document(path, "report", self._version, self._stored())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a report that ``save`` or ``fom-gym evaluate --json`` wrote."""
        optional = ["summary", "notes", *_SINCE_VERSION_2, *_SINCE_VERSION_3]
        with read_document(path, "report", FORMAT_VERSION, _KEYS, optional) as record:
            return cls(record)


_KEYS = (
    "name", "instance", "seed", "trace_seeds", "policy_seeds", "versions", "arrivals", "opt",
    "opt_seconds", "lp", "guarantee", "policies", "failures",
)  # fmt: skip
