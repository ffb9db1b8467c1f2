"""What an evaluation measured, episode by episode, and its stored form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

from ..._checks import whole
from ..._files import check_keys
from ...kit.policy import NO_THEOREM, GuardCounts
from ...sim.settings import check_setting
from ...theory.guarantee import Guarantee, GuaranteeSource
from .remarks import Remark

FORMAT_VERSION = 4
REQUIRED_KEYS = (
    "name", "instance", "seed", "trace_seeds", "policy_seeds", "versions", "arrivals", "opt",
    "opt_seconds", "lp", "guarantee", "policies", "failures",
)  # fmt: skip
OPTIONAL_KEYS = ("wait_unit", "episode_lps", "ceiling", "computed_ceiling", "remarks", "notes")


class Outcome(NamedTuple):
    """What a policy did, with an entry for each episode."""

    rewards: list[float]
    steps: list[int]
    invalid_actions: list[int]
    crowded_steps: list[int]  # steps at which someone waited unseen
    seconds: list[float]  # its share of the time spent playing
    setup_seconds: list[float]  # its share of the time spent in ``reset``


def moment_of(step: int | None) -> str:
    return "in reset" if step is None else f"at step {step}"


class Failure(NamedTuple):
    """Where a policy raised. ``step`` is None in ``reset``, and ``seed`` for a given trace."""

    episode: int
    seed: int | None
    step: int | None
    error: str
    traceback: str

    def describe(self, name: str) -> str:
        moment = moment_of(self.step)
        seed = "" if self.seed is None else f" (trace seed {self.seed})"
        return f"policy {name!r} failed {moment} of episode {self.episode}{seed}: {self.error}"


class WaitRecord(NamedTuple):
    """How many a policy matched in each episode, and how long they waited in all."""

    matched: list[int]
    waited: list[float]
    wait_p90: float | None


class GuardRecord(NamedTuple):
    """What a policy's guard did, with an entry for each episode."""

    references: list[str]  # each is named once
    overruled: list[int]
    shadow_rewards: list[float]
    floors: list[float]

    @classmethod
    def of(cls, episodes: Sequence[GuardCounts]) -> "GuardRecord | None":
        if not episodes:
            return None
        references, overruled, _, rewards, floors = map(list, zip(*episodes, strict=True))
        return cls(list(dict.fromkeys(references)), overruled, rewards, floors)


class CeilingRecord(NamedTuple):
    """Each episode's bound, and by policy what its play of each episode is charged."""

    bounds: list[float]
    charges: dict[str, list[float]]
    seconds: float


class ComputedRecord(NamedTuple):
    """A ceiling that is "exact" or "proven". The episodes' bounds have ``value`` as their mean."""

    kind: str
    value: float


class InstanceRecord(NamedTuple):
    """The instance. Where each episode has its own, the largest sizes and one digest of all."""

    fingerprint: str
    types: int
    horizon: int


class PolicyRecord(NamedTuple):
    """One policy's play. Reports of versions 1 and 2 have no ``service``."""

    name: str
    description: str
    pairs: str
    slots: int
    guarantee: Guarantee
    episodes: Outcome
    announce: bool
    service: WaitRecord | None
    guard: GuardRecord | None = None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "PolicyRecord":
        return cls(
            stored["name"],
            stored["description"],
            stored["pairs"],
            stored["slots"],
            _read_guarantee(stored["guarantee"]),
            _read(Outcome, stored["episodes"]),
            check_setting("announce", stored.get("announce", False)),
            _read(WaitRecord, stored["service"]) if "service" in stored else None,
            _read(GuardRecord, stored["guard"]) if "guard" in stored else None,
        )

    def stored(self) -> dict[str, Any]:
        fields = self._asdict().items()
        return {k: _as_data(v) for k, v in fields if v or k not in ("announce", "service", "guard")}


@dataclass(frozen=True, kw_only=True)
class ReportRecord:
    """All that a report's figures are worked out from. The fields are the file's keys."""

    name: str
    instance: InstanceRecord
    seed: int
    trace_seeds: list[int] | None
    policy_seeds: list[int]
    versions: dict[str, str]
    arrivals: list[int]
    opt: list[float]
    opt_seconds: float
    lp: float | None
    guarantee: Guarantee
    policies: list[PolicyRecord]
    failures: dict[str, Failure]
    wait_unit: str | None = None
    episode_lps: list[float] | None = None
    ceiling: CeilingRecord | None = None
    computed_ceiling: ComputedRecord | None = None
    remarks: Sequence[Remark] = ()
    notes: Sequence[str] = ()

    @property
    def version(self) -> int:
        """The lowest version that holds it, so that earlier releases read it where they can."""
        if self.computed_ceiling or any(policy.guard for policy in self.policies):
            return 4
        return 3 if self.wait_unit else 2 if self.remarks or self.episode_lps or self.ceiling else 1

    @property
    def warnings(self) -> list[Remark]:
        return [remark for remark in self.remarks if remark.kind.is_warning]

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        fields = {key: stored[key] for key in REQUIRED_KEYS}
        fields |= {key: stored[key] for key in OPTIONAL_KEYS if key in stored}
        fields["seed"] = whole("seed", stored["seed"])
        fields["arrivals"] = [whole("arrivals", count) for count in stored["arrivals"]]
        fields["instance"] = _read(InstanceRecord, stored["instance"])
        fields["guarantee"] = _read_guarantee(stored["guarantee"])
        fields["policies"] = list(map(PolicyRecord.read, stored["policies"]))
        fields["failures"] = {n: _read(Failure, each) for n, each in stored["failures"].items()}
        fields["remarks"] = [Remark.read(_text("a remark", r)) for r in stored.get("remarks", ())]
        if "ceiling" in stored:
            fields["ceiling"] = _read(CeilingRecord, stored["ceiling"])
        if "computed_ceiling" in stored:
            fields["computed_ceiling"] = _read(ComputedRecord, stored["computed_ceiling"])
        return cls(**fields)

    def stored(self) -> dict[str, Any]:
        fields = {k: _as_data(v) for k, v in vars(self).items() if v or k in REQUIRED_KEYS}
        fields["policies"] = [policy.stored() for policy in self.policies]
        fields["failures"] = {name: each._asdict() for name, each in self.failures.items()}
        return fields | ({"remarks": list(map(str, self.remarks))} if self.remarks else {})


Part = TypeVar(
    "Part", Guarantee, Failure, Outcome, WaitRecord, GuardRecord, CeilingRecord, ComputedRecord,
    InstanceRecord,
)  # fmt: skip


def _read(kind: type[Part], stored: dict[str, Any]) -> Part:
    check_keys(stored, kind._fields)
    return kind(**stored)


def _read_guarantee(stored: dict[str, Any]) -> Guarantee:
    """A file names a guarantee's source in its note alone."""
    guarantee = _read(Guarantee, stored)
    _text("a guarantee's note", guarantee.note)
    if guarantee.note.startswith(GuaranteeSource.THEOREM_4_6.value):
        return guarantee.citing(GuaranteeSource.THEOREM_4_6)
    return NO_THEOREM if guarantee == NO_THEOREM else guarantee


def _text(what: str, stored: Any) -> str:
    if not isinstance(stored, str):
        raise ValueError(f"{what} must be text, got {stored!r}")
    return stored


def _as_data(value: Any) -> Any:
    return value._asdict() if hasattr(value, "_asdict") else value
