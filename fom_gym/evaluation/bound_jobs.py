"""The ceiling's jobs: tuning its charges, and measuring it beside the policies' plays."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ..kit.seeds import derive_seeds
from ..model.instance import pristine
from ..oracles.ceiling import Charges, tune
from ..sweeps import Result
from .jobs import EpisodesJob, InstanceJob, unpacked_steps


@dataclass(frozen=True)
class TuningJob(InstanceJob):
    """The charges, from traces that no evaluation draws."""

    def least_seconds(self) -> float:
        return 5.0

    def run(self) -> Result:
        began = time.perf_counter()
        charges = tune(pristine(self.instance), partial(derive_seeds, "ceiling", 0))
        return {"charges": charges.stored(), "seconds": time.perf_counter() - began}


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
            time.perf_counter(),
            Charges.restored(pristine(self.instance), self.charges),
        )
        bounds, paid = [], []
        for trace, plays in zip(self.traces(), self.plays, strict=True):
            charged = charges.on(trace)
            bounds.append(charged.bound)
            paid.append([charged.paid(unpacked_steps(play)) for play in plays])
        return {"bounds": bounds, "paid": paid, "seconds": time.perf_counter() - began}
