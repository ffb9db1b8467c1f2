"""The names and places of an observation's features. An env has its own as ``features``."""

import sys
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from ._arrays import Ints
from ._checks import whole
from ._files import unknown
from .sim.dynamics import action_of
from .sim.settings import BASIC, BLOCKS, OFF, EnvSettings, block_starts, observation_size

__all__ = ["FeatureLayout"]

_PAIR, _SLOT_MASK = "pair_weight", "slot_mask"


def _library_of(array: Any) -> Any:
    """Give the module whose functions keep an array's kind. It imports neither PyTorch nor JAX."""
    if isinstance(array, getattr(sys.modules.get("torch"), "Tensor", ())):
        return sys.modules["torch"]
    if isinstance(array, getattr(sys.modules.get("jax"), "Array", ())):
        return sys.modules["jax.numpy"]
    return np


@lru_cache(maxsize=4)
def _action_matrix(slots: int) -> Ints:
    """Give the action that matches each two slots, with 0 on the diagonal."""
    upper = np.zeros((slots, slots), np.int64)
    upper[np.triu_indices(slots, 1)] = np.arange(1, 1 + slots * (slots - 1) // 2)
    return upper + upper.T


@dataclass(frozen=True)
class FeatureLayout(EnvSettings):
    """Where each feature lies in the flat observation of an env with these settings.

    A feature belongs to the market, to each slot, or to each pair of slots (``pair_weight``, with
    ``pairs="any"``). docs/environment.md says what each one means.

    Parameters
    ----------
    slots, pairs, observation, announce
        The env's keywords.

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
        """Give the index of feature ``name`` at a ``slot``, or at two for ``pair_weight``."""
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
        numbering = getattr(action_of, "py_func", action_of)  # not worth compiling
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

    def split(self, obs: Any, slot_mask: bool = False) -> dict[str, Any]:
        """Give each feature of an observation, or of a batch of them, under its name.

        After the batch's axes, a market's feature has none, a slot's has [K], and ``pair_weight``
        is a symmetric [K, K] matrix. All but that matrix are views of ``obs``.

        Parameters
        ----------
        obs
            A PyTorch tensor or a JAX array gives parts of its own kind, with its device and its
            gradients, also under ``jit`` and ``vmap``. Anything else gives NumPy arrays.
        slot_mask
            Add the key ``slot_mask``: [K] bools, True where a slot is filled. An empty slot is
            known by its zeros, so the observation must not have been shifted or normalised.

        Examples
        --------
        >>> obs = [0.9, 0.5, 1, 0.5, 0, 0.3, 0, 0, 0, 0]
        >>> FeatureLayout(slots=2).split(obs, slot_mask=True)["slot_mask"]
        array([ True, False])
        """
        library = _library_of(obs)
        flat = np.asarray(obs) if library is np else obs
        if (shape := tuple(flat.shape))[-1:] != (self.size,):
            raise ValueError(f"obs must have {self.size} features for {self}, got {shape}")
        parts = {name: flat[..., place] for name, place in self._places.items()}
        if _PAIR in parts:
            by_action = library.concat([library.zeros_like(flat[..., :1]), parts[_PAIR]], axis=-1)
            matrix = by_action[..., _action_matrix(self.slots)]
            parts[_PAIR] = np.ascontiguousarray(matrix) if library is np else matrix
        if slot_mask:
            parts[_SLOT_MASK] = sum(parts[name] for name in BLOCKS[BASIC].of_slot) > 0
        return parts

    def group(self, obs: Any, slot_mask: bool = False) -> dict[str, Any]:
        """Give the features of ``obs`` by their shape, as ``StructuredObservation`` shows them.

        The last axes of ``market`` and ``slots`` follow ``market_names`` and ``slot_names``. With
        ``pairs="any"``, ``pairs`` is the matrix ``pair_weight``. ``slot_mask`` is as for ``split``.
        """
        parts, stack = self.split(obs, slot_mask), _library_of(obs).stack
        others = {"pairs": _PAIR, _SLOT_MASK: _SLOT_MASK}
        return {
            "market": stack([parts[name] for name in self.market_names], -1),
            "slots": stack([parts[name] for name in self.slot_names], -1),
        } | {key: parts[name] for key, name in others.items() if name in parts}
