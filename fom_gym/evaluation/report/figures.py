"""The ratios and intervals that follow from a record."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats
from ..._checks import finite_array, read_only
from ...kit.estimates import Estimate, ratio_of_sums
from ...theory import Guarantee
from .record import Outcome, PolicyRecord, ReportRecord, WaitRecord

BASELINE = "SAM"


@dataclass(frozen=True)
class OnlineBound:
    """An upper bound on every online policy's mean reward.

    It does not bound a policy that is told who is leaving.

    Attributes
    ----------
    value
        Its mean for an episode.
    ratio, ci
        Its ratio to the hindsight optimum, and that ratio's 95% interval. The optimum is sampled
        whatever the kind.
    kind
        "exact" if the best online policy earns ``value``, "proven" if none earns more, and
        "sampled" if ``value`` is itself an estimate.

    Examples
    --------
    >>> import fom_gym
    >>> print(fom_gym.online_bound("OneThird"))
    1.000 ± 0.000 (exact)
    """

    value: float
    ratio: float
    ci: tuple[float, float]
    kind: str = "sampled"

    def __str__(self) -> str:
        kind = "" if self.kind == "sampled" else f" ({self.kind})"
        return f"{Estimate(self.ratio, self.ci)}{kind}"


@dataclass(frozen=True, eq=False)
class PolicyResult:
    """One policy's row of a report.

    Attributes
    ----------
    rewards
        The total reward of each episode.
    description, pairs, slots
        What the policy is, and the settings of the env that it played.
    outcome
        What was measured in each episode. Its class may change.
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
    overruled
        For a ``Guarded`` policy, the share of steps at which the guard changed its action.
    seconds
        The run time over all episodes, with set-up but without Numba's compilation.

    Examples
    --------
    >>> import fom_gym
    >>> result = fom_gym.evaluate("SAM", "Tiny", episodes=5)["SAM"]
    >>> result.rewards.shape, result.ci[0] < result.ecr < result.ci[1]
    ((5,), True)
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
    overruled: Estimate | None = None

    @property
    def ecr(self) -> float:
        return self.ratio.value

    @property
    def ci(self) -> tuple[float, float]:
        return self.ratio.ci

    @property
    def seconds(self) -> float:
        return sum(self.outcome.seconds) + sum(self.outcome.setup_seconds)


class ReportFigures:
    """A record, checked, with its ``ceiling`` and each policy's ``results``."""

    def __init__(self, record: ReportRecord):
        self.record = record
        self.opt: Floats = read_only(finite_array("opt", record.opt, 1))
        self.ceiling = self._ceiling()
        self.results = {policy.name: self._result(policy) for policy in record.policies}

    def lead(self, result: PolicyResult, baseline: PolicyResult) -> Estimate:
        return ratio_of_sums(result.rewards - baseline.rewards, self.opt)

    @property
    def has_guarantees(self) -> bool:
        """Whether a policy has one that concerns these traces, which it does if they were drawn."""
        bounds = (result.guarantee.value for result in self.results.values())
        return self.record.trace_seeds is not None and any(bounds)

    def ranked(self) -> list[str]:
        """Give the policies best first, and those who are told who is leaving after the others."""
        totals = {n: (r.announce, -math.fsum(r.rewards)) for n, r in self.results.items()}
        return sorted(totals, key=totals.__getitem__)

    def label(self, name: str) -> str:
        return name + " (announced)" * self.results[name].announce

    def _by_episode(self, name: str, stored: Sequence[float], signed: bool = False) -> Floats:
        values = finite_array(name, stored, 1, signed=signed)
        if len(values) != len(self.opt):
            raise ValueError(f"{name} has {len(values)} entries but opt has {len(self.opt)}")
        return read_only(values)

    def _ceiling(self) -> OnlineBound | None:
        if self.record.ceiling is None:
            return None
        bounds = self._by_episode("bounds", self.record.ceiling.bounds, signed=True)
        ratio = ratio_of_sums(bounds, self.opt, 0, 1)
        if self.record.computed_ceiling is None:
            return OnlineBound(float(bounds.mean()), *ratio)
        kind, value = self.record.computed_ceiling
        if kind not in ("exact", "proven"):
            raise ValueError(f"the ceiling's kind must be 'exact' or 'proven', got {kind!r}")
        return OnlineBound(finite_array("the ceiling's value", [value], 1).item(), *ratio, kind)

    def _to_ceiling(self, policy: PolicyRecord, rewards: Floats) -> Estimate | None:
        """A policy's reward minus its charges has the same mean, and follows the bound closely."""
        if (ceiling := self.record.ceiling) is None or policy.announce:
            return None
        net = rewards - self._by_episode("charges", ceiling.charges[policy.name], signed=True)
        return ratio_of_sums(np.array(ceiling.bounds) - net, self.opt, 0, 1)

    def _service(self, waits: WaitRecord) -> tuple[Estimate, Estimate, float]:
        matched = self._by_episode("matched", waits.matched)
        waited = self._by_episode("waited", waits.waited)
        arrivals = self._by_episode("arrivals", self.record.arrivals)
        high = waits.wait_p90
        high = math.nan if high is None else finite_array("wait_p90", [high], 1).item()
        return ratio_of_sums(matched, arrivals, 0, 1), ratio_of_sums(waited, matched, 0), high

    def _overruled(self, policy: PolicyRecord) -> Estimate | None:
        if policy.guard is None:
            return None
        self._by_episode("shadow_rewards", policy.guard.shadow_rewards)
        self._by_episode("floors", policy.guard.floors)
        steps = self._by_episode("steps", policy.episodes.steps)
        return ratio_of_sums(self._by_episode("overruled", policy.guard.overruled), steps, 0, 1)

    def _result(self, policy: PolicyRecord) -> PolicyResult:
        record, rewards = self.record, self._by_episode("rewards", policy.episodes.rewards)
        ratio = ratio_of_sums(rewards, self.opt, 0, 1)
        shares = np.array(record.arrivals) / record.instance.horizon
        lps = np.array(record.episode_lps or (record.lp or 0.0) * shares)
        bound = policy.guarantee.value or record.guarantee.value or math.nan
        service = self._service(policy.service) if policy.service else (None,) * 3
        share_matched, mean_wait, wait_p90 = service
        return PolicyResult(
            policy.description,
            policy.pairs,
            policy.slots,
            policy.guarantee,
            rewards,
            ratio,
            ratio_of_sums(rewards, lps, 0),
            True if ratio.ci[0] >= bound else False if ratio.ci[1] < bound else None,
            policy.episodes,
            self._to_ceiling(policy, rewards),
            share_matched,
            mean_wait,
            wait_p90,
            policy.announce,
            self._overruled(policy),
        )
