"""The names and places of an observation's features. An env has its own as ``features``."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array
from ._checks import whole
from ._files import unknown
from .sim.dynamics import action_of
from .sim.settings import BLOCKS, OFF, EnvSettings, block_starts, observation_size

__all__ = ["FeatureLayout"]

_PAIR = "pair_weight"


@dataclass(frozen=True)
class FeatureLayout(EnvSettings):
    """Where each feature lies in the flat observation of an env with these settings.

    A feature belongs to the market, to each slot, or to each pair of slots (``pair_weight``, with
    ``pairs="any"``). docs/environment.md says what each one means.

    Examples
    --------
    >>> features = FeatureLayout(slots=3, observation="full")
    >>> features.index("weight", slot=1), features.names[6]
    (6, 'weight[1]')
    >>> features.split(np.zeros((64, features.size)))["hazard"].shape
    (64, 3)
    """

    @property
    def size(self) -> int:
        """The length of an observation."""
        return observation_size(self)

    @property
    def market_names(self) -> tuple[str, ...]:
        """The features that are one number for the market."""
        return tuple(name for block in BLOCKS if block.is_on(self) for name in block.of_market)

    @property
    def slot_names(self) -> tuple[str, ...]:
        """The features that are one number for each slot."""
        return tuple(name for block in BLOCKS if block.is_on(self) for name in block.of_slot)

    @cached_property
    def _places(self) -> dict[str, int | slice]:
        places: dict[str, int | slice] = {}
        for block, start in zip(BLOCKS, block_starts(self), strict=True):
            if start == OFF:
                continue
            first, step = start + len(block.of_market), len(block.of_slot)
            end = first + step * self.slots
            places |= {name: start + i for i, name in enumerate(block.of_market)}
            places |= {name: slice(first + i, end, step) for i, name in enumerate(block.of_slot)}
            places |= dict.fromkeys(block.of_pair, slice(end, start + block.size(self.slots), 1))
        return places

    @cached_property
    def names(self) -> tuple[str, ...]:
        """A name for each index, such as ``time_left``, ``age[2]`` or ``pair_weight[0,3]``."""
        names = [""] * self.size
        for name, place in self._places.items():
            if isinstance(place, int):
                names[place] = name
            elif name == _PAIR:
                names[place] = [f"{name}[{a},{b}]" for a, b in combinations(range(self.slots), 2)]
            else:
                names[place] = [f"{name}[{slot}]" for slot in range(self.slots)]
        return tuple(names)

    def index(self, name: str, slot: int | tuple[int, int] | None = None) -> int:
        """Give a feature's index. ``slot`` is one slot, or two for ``pair_weight``."""
        place = self._place(name)
        if isinstance(place, int):
            if slot is not None:
                raise ValueError(f"{name} belongs to the market and takes no slot, got {slot!r}")
            return place
        if name != _PAIR:
            return int(place.start + place.step * self._checked(slot))
        if not isinstance(slot, tuple | list) or len(slot) != 2 or slot[0] == slot[1]:
            raise ValueError(f"{name} needs two different slots, as in slot=(0, 1), got {slot!r}")
        first, second = map(self._checked, slot)
        numbering = getattr(action_of, "py_func", action_of)  # compiled, only kernels can call it
        return int(place.start + numbering(first, second, self.slots) - 1)

    def _place(self, name: str) -> int | slice:
        if name in self._places:
            return self._places[name]
        for needs, *groups in BLOCKS:
            if needs and any(name in group for group in groups):
                setting = f"{needs[0]}={needs[1]!r}".replace("'", '"')
                raise ValueError(f"the feature {name} needs an env made with {setting}")
        raise ValueError(unknown("feature", name, self._places))

    def _checked(self, slot: object) -> int:
        if (number := whole("slot", slot)) >= self.slots:
            raise ValueError(f"slot must be from 0 to {self.slots - 1}, got {slot!r}")
        return number

    def split(self, obs: ArrayLike) -> dict[str, Array]:
        """Give each feature of an observation, or of a batch of them, under its name.

        After the batch's axes, a market's feature has none, a slot's has [K], and ``pair_weight``
        is a symmetric [K, K] matrix. All but that matrix are views of ``obs``.
        """
        flat = np.asarray(obs)
        if flat.shape[-1:] != (self.size,):
            raise ValueError(f"obs must have {self.size} features for {self}, got {flat.shape}")
        parts = {name: flat[..., place] for name, place in self._places.items()}
        if _PAIR in parts:
            upper = np.zeros((*flat.shape[:-1], self.slots, self.slots), flat.dtype)
            upper[..., *np.triu_indices(self.slots, 1)] = parts[_PAIR]
            parts[_PAIR] = upper + upper.swapaxes(-1, -2)
        return parts

    def group(self, obs: ArrayLike) -> dict[str, Array]:
        """Give the features by their shape, as ``StructuredObservation`` shows them.

        The last axes of ``market`` and ``slots`` follow ``market_names`` and ``slot_names``. With
        ``pairs="any"``, ``pairs`` is the matrix ``pair_weight``.
        """
        parts = self.split(obs)
        return {
            "market": np.stack([parts[name] for name in self.market_names], axis=-1),
            "slots": np.stack([parts[name] for name in self.slot_names], axis=-1),
        } | ({"pairs": parts[_PAIR]} if _PAIR in parts else {})
