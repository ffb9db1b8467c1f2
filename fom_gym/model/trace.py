"""A trace: one realisation of an instance."""

from collections.abc import Sized
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Floats, Ints
from .._checks import finite_array, read_only, refuse_any
from .._files import PathLike, read_document, write_document
from ..limits import check_limit
from .labels import by_label, is_default, labels_of
from .sampling import LONGEST

FORMAT_VERSION = 1


class Immutable:
    """Base of the values that never change once checked, so that a copy can be the original."""

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: {type(self).__name__} objects are immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: {type(self).__name__} objects are immutable")

    def __deepcopy__(self, memo: object) -> Self:
        return self


def _whole_array(field: str, values: Floats) -> Ints:
    refuse_any(field, values, values % 1 != 0, "must be integers")
    return np.minimum(values, LONGEST).astype(np.int64)


def _aligned(**fields: Any) -> list[Any]:
    """Put the fields that have labels in the order of the first of them."""
    labels = {f: found for f, value in fields.items() if (found := labels_of(value)) is not None}
    if not labels:
        return list(fields.values())
    first = next(iter(labels))
    named = next((field for field in labels if not is_default(labels[field])), first)
    if named != first and set(labels[named]) != set(labels[first]):
        first = named  # the default index stands for positions
    keys, advice = [labels[first]], f"Label it as {first} is"
    return [by_label(field, value, keys, advice) for field, value in fields.items()]


class Trace(Immutable):
    """A type and a sojourn for each arrival.

    Parameters
    ----------
    types
        Each arrival's type, as an index into the instance's types.
    sojourns
        How long each arrival waits. Arrival i with sojourn d can be matched at steps i to i + d.
    times
        In continuous time only: each arrival's time, in order. Sojourns are then durations, and
        i can be matched at every arrival up to and including the time ``times[i] + d``.

    Series and mappings are matched by label, and the first of them sets the order of arrival.

    Examples
    --------
    >>> Trace(types=[0, 1, 0], sojourns=[1, 0, 5]).last_steps.tolist()
    [1, 1, 2]
    """

    types: Ints
    sojourns: Array
    times: Floats | None

    def __init__(self, types: ArrayLike, sojourns: ArrayLike, times: ArrayLike | None = None):
        if isinstance(types, Sized):
            check_limit("arrivals", len(types), "types")
        types, sojourns, times = _aligned(types=types, sojourns=sojourns, times=times)
        kinds = _whole_array("types", finite_array("types", types, 1))
        if not len(kinds):
            raise ValueError("types is empty, but a trace needs at least one arrival")
        stays: Array = finite_array("sojourns", sojourns, 1)
        clock = None if times is None else finite_array("times", times, 1, signed=True)
        for field, array in (("sojourns", stays), ("times", clock)):
            if array is not None and len(array) != len(kinds):
                raise ValueError(f"types has {len(kinds)} entries but {field} has {len(array)}")
        if clock is None:
            stays = _whole_array("sojourns", stays)
        else:
            refuse_any("times", clock, np.diff(clock, prepend=clock[0]) < 0, "must not fall")
        self._keep(kinds, stays, clock)

    def _keep(self, types: Ints, sojourns: Array, times: Floats | None) -> Self:
        vars(self).update(
            types=read_only(types),
            sojourns=read_only(sojourns),
            times=None if times is None else read_only(times),
        )
        return self

    @classmethod
    def _trusted(cls, types: Ints, sojourns: Array, times: Floats | None = None) -> Self:
        """Wrap arrays that the sampler made, with no check and no copy."""
        return cls.__new__(cls)._keep(types, sojourns, times)

    @cached_property
    def last_steps(self) -> Ints:
        """The last step of the trace at which each arrival is still present."""
        if self.times is None:
            return read_only(np.minimum(np.arange(len(self)) + self.sojourns, len(self) - 1))
        return read_only(np.searchsorted(self.times, self.times + self.sojourns, "right") - 1)

    def __len__(self) -> int:
        return len(self.types)

    def __reduce__(self) -> tuple[Any, ...]:
        return Trace, (self.types, self.sojourns, self.times)

    def _content(self) -> tuple[bytes, bytes, bytes]:
        times = b"" if self.times is None else self.times.tobytes()
        return self.types.tobytes(), self.sojourns.tobytes(), times

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} {'arrivals' if self.times is None else 'timed arrivals'}>"

    def save(self, path: PathLike) -> None:
        """Write the trace to ``path`` as versioned JSON."""
        body = {"types": self.types.tolist(), "sojourns": self.sojourns.tolist()}
        if self.times is not None:
            body["times"] = self.times.tolist()
        write_document(path, "trace", FORMAT_VERSION, body)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a trace that ``save`` wrote to ``path``."""
        with read_document(path, "trace", FORMAT_VERSION, ["types", "sojourns"], ["times"]) as body:
            return cls(**body)
