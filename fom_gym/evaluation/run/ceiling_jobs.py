"""The ceiling's jobs: finding it, and measuring it beside the policies' plays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from ...kit.seeds import derive_seeds
from ...model.instance import pristine
from ...oracles.ceiling import Charges, ComputedBound, is_solvable, lowest_ceiling
from ...sweeps import Result
from .jobs import EpisodesJob, InstanceJob, unpacked_steps
from .stopwatch import working_time


@dataclass(frozen=True)
class TuningJob(InstanceJob):
    """A computed bound or else the charges, from traces that no evaluation draws."""

    def least_seconds(self) -> float:
        return 0.0 if is_solvable(self.instance) else 5.0

    def run(self) -> Result:
        began = working_time()
        found = lowest_ceiling(self.instance, partial(derive_seeds, "ceiling", 0))
        stored = found.stored() if isinstance(found, Charges) else found._asdict()
        return {"ceiling": stored, "seconds": working_time() - began}


@dataclass(frozen=True)
class BoundJob(EpisodesJob):
    """Each episode's bound, and what each policy's play of it is charged."""

    shared: ClassVar[Mapping[str, int]] = {"instance": 2, "ceiling": 2}
    ceiling: Any
    plays: Sequence[Sequence[str]]  # by episode, then by policy

    def inputs(self) -> tuple[Any, ...]:
        return *super().inputs(), self.ceiling, self.plays

    def run(self) -> Result:
        began, rows = working_time(), self._computed if "kind" in self.ceiling else self._charged
        bounds, paid = map(list, zip(*rows(), strict=True))
        return {"bounds": bounds, "paid": paid, "seconds": working_time() - began}

    def _charged(self) -> Iterator[tuple[float, list[float]]]:
        charges = Charges.restored(pristine(self.instance), self.ceiling)
        for trace, plays in zip(self.traces(), self.plays, strict=True):
            charged = charges.on(trace)
            yield charged.bound, [charged.paid(unpacked_steps(play)) for play in plays]

    def _computed(self) -> Iterator[tuple[float, list[float]]]:
        """All pay one charge of mean 0, which turns the trace's figure into their benchmark."""
        for trace, plays in zip(self.traces(), self.plays, strict=True):
            figure, benchmark = ComputedBound(**self.ceiling).on(self.instance, trace)
            yield figure, [benchmark - figure] * len(plays)
