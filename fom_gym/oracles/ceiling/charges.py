"""An instance's charges: what is stored of them, and what they come to on a trace."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from ..._arrays import Array, Floats
from ..._blas import one_blas_thread
from ..._checks import finite_array, positive
from ..._files import check_keys
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ...pricing.rule import PriceRule
from ...pricing.values import WaitingValues, scaled_values, solve_values
from .effort import check_length
from .holds import Holds, holds_of
from .increments import DESCRIPTORS, TERMS, HoldBlock, blocks_of
from .network import HIDDEN, ChargeNetwork, apply
from .planner import ChargedTrace
from .reference import ReferencePolicy, policies_of, shares_held

_STORED = 3  # numbers of a rule; scarcity is in the factors


@lru_cache(maxsize=2)
def _in_units(instance: Instance) -> tuple[float, Array]:
    """Choose a unit near the usual price, in which no weight's square overflows a float32."""
    usual = float(instance.arrival_probs @ solve_values(instance).waiting[:, 0])
    unit = max(usual, 1e-9 * float(instance.weights.max())) or 1.0
    return unit, (instance.weights / unit).astype(np.float32)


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
    network
        It weighs each hold's increments, or is None for no charges.
        The bound is then the hindsight optimum.
    fallback
        Why there are no charges, or None if there are some.
    """

    instance: Instance
    factors: Floats = field(repr=False)
    rules: tuple[PriceRule, ...] = field(default=(), repr=False)
    network: ChargeNetwork | None = field(default=None, repr=False)
    fallback: str | None = None

    @property
    def unit(self) -> float:
        """The weight that counts as 1 in ``values`` and in the network."""
        return _in_units(self.instance)[0]

    @cached_property
    def values(self) -> WaitingValues:
        """The prices and hazards that shape the charges. They need not be exact."""
        values, (unit, weights) = solve_values(self.instance), _in_units(self.instance)
        fresh = (values.fresh / unit).astype(np.float32)
        in_units = values._replace(weights=weights, waiting=values.waiting / unit, fresh=fresh)
        return scaled_values(in_units, self.factors)

    @cached_property
    def _policies(self) -> list[ReferencePolicy]:
        return policies_of(self.values, self.rules)

    def measure(self, holds: Holds) -> tuple[Floats, Iterator[HoldBlock]]:
        """Give the share of the reference policies that make each hold, and their increments."""
        shares = shares_held(self.values, self._policies, holds)
        return shares, blocks_of(self.values, holds, shares)

    @one_blas_thread()
    def on(self, trace: Trace) -> ChargedTrace:
        """Work out the charges on a trace."""
        self.instance.check_trace(trace)
        check_length(trace)
        holds = holds_of(self.instance, trace)
        charges = shares = np.zeros(len(holds.chances))
        if self.network is not None:
            shares, blocks = self.measure(holds)
            for block in blocks:
                charges[block.numbers] = apply(self.network, block).charges * self.unit
        return ChargedTrace(self.instance.weights, holds, charges, shares)

    def stored(self) -> dict[str, Any]:
        """Give the JSON data that ``restored`` reads. It leaves the instance out."""
        return {
            "factors": self.factors.tolist(),
            "rules": [list(rule[:_STORED]) for rule in self.rules],
            "mixer": self.network and [layer.tolist() for layer in self.network],
            "fallback": self.fallback,
        }

    @classmethod
    def restored(cls, instance: Instance, data: Mapping[str, Any]) -> Self:
        """Rebuild the charges that gave ``data``, bit for bit."""
        check_keys(data, ["factors", "rules", "mixer", "fallback"])
        instance, network = pristine(instance), None
        factors = _shaped("factors", data["factors"], len(instance.weights))
        rules = [PriceRule(*_shaped("rules", row, _STORED).tolist()) for row in data["rules"]]
        for rule in rules:
            positive("a rule's safe_hazard", rule.safe_hazard)
        if data["mixer"] is not None:
            first, second = data["mixer"]
            network = ChargeNetwork(
                _shaped("mixer[0]", first, DESCRIPTORS, HIDDEN, signed=True),
                _shaped("mixer[1]", second, HIDDEN, TERMS, signed=True),
            )
        return cls(instance, factors, tuple(rules), network, data["fallback"])

    def __reduce__(self) -> tuple[Any, ...]:
        return self.restored, (self.instance, self.stored())


def _shaped(name: str, value: Any, *shape: int, signed: bool = False) -> Floats:
    array = finite_array(name, value, len(shape), signed)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    return array
