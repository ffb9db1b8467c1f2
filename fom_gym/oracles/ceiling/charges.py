"""An instance's charges: what is stored of them, and what they come to on a trace."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._arrays import Floats
from ..._checks import finite_array, positive
from ..._files import check_keys
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from .effort import check_length
from .holds import Holds, holds_of
from .luck import DESCRIPTORS, MEASURES, Block, blocks_of
from .mixer import HIDDEN, Mixer, apply
from .outlook import Outlook, outlook_of
from .planner import Bill
from .reference import Player, Rule, panel_of, shares_held


@dataclass(frozen=True, eq=False)
class Charges:
    """Charges whose total has mean 0 under every online policy, whatever these fields hold.

    Attributes
    ----------
    instance
        The instance that they are for.
    factors
        For each type, its price over its value of waiting alone.
    rules
        Those of the reference policies.
    mixer
        The network, or None for no charges. The bound is then the hindsight optimum.
    fallback
        Why there are no charges, or None if there are some.
    """

    instance: Instance
    factors: Floats = field(repr=False)
    rules: tuple[Rule, ...] = field(default=(), repr=False)
    mixer: Mixer | None = field(default=None, repr=False)
    fallback: str | None = None

    @cached_property
    def outlook(self) -> Outlook:
        """The prices and hazards that the charges are built from."""
        return outlook_of(self.instance, self.factors)

    @cached_property
    def _panel(self) -> list[Player]:
        return panel_of(self.outlook, self.rules)

    def measure(self, holds: Holds) -> tuple[Floats, Iterator[Block]]:
        """Give the share of the reference policies that make each hold, and the holds' luck."""
        shares = shares_held(self.outlook, self._panel, holds)
        return shares, blocks_of(self.outlook, holds, shares)

    def on(self, trace: Trace) -> Bill:
        """Work out the charges on a trace."""
        self.instance.check_trace(trace)
        check_length(trace)
        holds = holds_of(self.instance, trace)
        charges = shares = np.zeros(len(holds.chances))
        if self.mixer is not None:
            shares, blocks = self.measure(holds)
            for block in blocks:
                charges[block.numbers] = apply(self.mixer, block).charges * self.outlook.unit
        return Bill(self.instance.weights, holds, charges, shares)

    def stored(self) -> dict[str, Any]:
        """Give the JSON data that ``restored`` reads. It leaves the instance out."""
        return {
            "factors": self.factors.tolist(),
            "rules": [list(rule) for rule in self.rules],
            "mixer": self.mixer and [layer.tolist() for layer in self.mixer],
            "fallback": self.fallback,
        }

    @classmethod
    def restored(cls, instance: Instance, data: Mapping[str, Any]) -> Self:
        """Rebuild the charges that gave ``data``, bit for bit."""
        check_keys(data, ["factors", "rules", "mixer", "fallback"])
        instance, mixer = pristine(instance), None
        factors = _shaped("factors", data["factors"], len(instance.weights))
        rules = [Rule(*_shaped("rules", row, len(Rule._fields)).tolist()) for row in data["rules"]]
        for rule in rules:
            positive("a rule's safe_hazard", rule.safe_hazard)
        if data["mixer"] is not None:
            first, second = data["mixer"]
            mixer = Mixer(
                _shaped("mixer[0]", first, DESCRIPTORS, HIDDEN, signed=True),
                _shaped("mixer[1]", second, HIDDEN, MEASURES, signed=True),
            )
        return cls(instance, factors, tuple(rules), mixer, data["fallback"])

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restored, (self.instance, self.stored())


def _shaped(name: str, value: Any, *shape: int, signed: bool = False) -> Floats:
    array = finite_array(name, value, len(shape), signed)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    return array
