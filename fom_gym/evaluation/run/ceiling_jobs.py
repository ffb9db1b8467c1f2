"""The ceiling's jobs: tuning its charges, and measuring it beside the policies' plays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ...kit.seeds import derive_seeds
from ...model.instance import pristine
from ...oracles.ceiling import Charges, tune
from ...sweeps import Result
from .jobs import EpisodesJob, InstanceJob, unpacked_steps
from .stopwatch import working_time


@dataclass(frozen=True)
class TuningJob(InstanceJob):
    """The charges, from traces that no evaluation draws."""

    def least_seconds(self) -> float:
        return 5.0

    def run(self) -> Result:
        began = working_time()
        charges = tune(pristine(self.instance), partial(derive_seeds, "ceiling", 0))
        return {"charges": charges.stored(), "seconds": working_time() - began}


@dataclass(frozen=True)
class BoundJob(EpisodesJob):
    """Each episode's bound, and what each policy's play of it is charged."""

    shared: ClassVar[Mapping[str, int]] = {"instance": 2, "charges": 2}
    charges: Any
    plays: Sequence[Sequence[str]]  # by episode, then by policy

    def inputs(self) -> tuple[Any, ...]:
        return *super().inputs(), self.charges, self.plays

    def run(self) -> Result:
        began, charges = (
            working_time(),
            Charges.restored(pristine(self.instance), self.charges),
        )
        bounds, paid = [], []
        for trace, plays in zip(self.traces(), self.plays, strict=True):
            charged = charges.on(trace)
            bounds.append(charged.bound)
            paid.append([charged.paid(unpacked_steps(play)) for play in plays])
        return {"bounds": bounds, "paid": paid, "seconds": working_time() - began}
