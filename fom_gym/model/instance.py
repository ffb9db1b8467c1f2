"""An instance: the market that a policy may know in full."""

import hashlib
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._checks import finite_array, positive, read_only, refuse_any, whole
from .._files import PathLike, check_keys, write_document
from ..limits import check_limit
from . import convert
from .labels import by_label, labels_of, matrix_by_label, matrix_labels
from .sampling import Tables, build_tables, draw_arrivals
from .sojourn import Sojourn, as_sojourn, is_stored_form
from .trace import Immutable, Trace

Seed = int | np.random.Generator | None
_ADVICE = "Label it by the types' names, which names= or the labels of weights set"
_SHOWN = ("weights", "arrival_probs", "mean_sojourns", "sojourn_variances", "mean_sojourn_steps")


class Instance(Immutable):
    """Types, weights, arrival probabilities, sojourn distributions and a horizon.

    Parameters
    ----------
    weights
        The paper's w: a symmetric, non-negative m by m matrix. 0 means no edge, and the diagonal
        holds the weights between two participants of one type.
    arrival_probs
        The paper's p: the chance that an arrival is of each type.
    sojourns
        One for each type, or one for all: an integer, a scipy distribution or
        ``fom_gym.empirical(...)``.
    horizon
        The paper's T: the number of arrivals in an episode.
    names
        A distinct name for each type. By default they are the labels of ``weights``, or 0 to
        m - 1 if it has none. A data frame, a series or a mapping is matched to them by label.
    arrival_rate
        If given, time is continuous: arrivals form a Poisson process of this total rate, and
        sojourns are durations in the same unit of time, continuous or discrete.

    Examples
    --------
    >>> instance = Instance([[0, 3], [3, 1]], [0.2, 0.8], sojourns=[0, 4], horizon=100)
    >>> instance.mean_sojourns.tolist(), len(instance.sample(seed=7))
    ([0.0, 4.0], 100)
    """

    horizon: int
    names: tuple[str | int, ...]
    arrival_rate: float | None
    _laws: tuple[Sojourn, ...]
    # PyTorch writes through read-only arrays, so users get copies of these. See ``pristine``.
    _weights: Floats
    _probs: Floats

    def __init__(
        self,
        weights: ArrayLike | Mapping[Any, Any],
        arrival_probs: ArrayLike | Mapping[Any, float],
        sojourns: Any,
        horizon: int,
        *,
        names: Iterable[Hashable] | None = None,
        arrival_rate: float | None = None,
    ):
        horizon = whole("horizon", horizon, 1)
        check_limit("arrivals", horizon, "horizon")
        keys = _keys(weights, names)
        matrix = _checked_weights(matrix_by_label("weights", weights, keys, _ADVICE))
        names = _checked_names(keys[0], len(matrix))
        arrival_probs = by_label("arrival_probs", arrival_probs, keys, _ADVICE)
        if not is_stored_form(sojourns):
            sojourns = by_label("sojourns", sojourns, keys, _ADVICE)
        timed = arrival_rate is not None
        vars(self).update(
            _weights=read_only(matrix),
            _probs=read_only(_checked_probs(arrival_probs, len(matrix))),
            horizon=horizon,
            names=names,
            arrival_rate=positive("arrival_rate", arrival_rate) if timed else None,
            _laws=_checked_sojourns(sojourns, len(matrix), timed),
        )

    @cached_property
    def weights(self) -> Floats:
        """The paper's w."""
        return read_only(self._weights.copy())

    @cached_property
    def arrival_probs(self) -> Floats:
        """The paper's p."""
        return read_only(self._probs.copy())

    @property
    def sojourns(self) -> tuple[Any, ...]:
        """Each type's sojourn: a number or a frozen scipy distribution."""
        return tuple(law.public for law in self._laws)

    @cached_property
    def mean_sojourns(self) -> Floats:
        """The paper's D: each type's mean sojourn, in the instance's unit of time."""
        return read_only(np.array([law.moments[0] for law in self._laws]))

    @cached_property
    def sojourn_variances(self) -> Floats:
        """The paper's Var: the variance of each type's sojourn, possibly infinite."""
        return read_only(np.array([law.moments[1] for law in self._laws]))

    @cached_property
    def mean_sojourn_steps(self) -> Floats:
        """The mean number of arrivals during each type's sojourn; D itself in discrete time."""
        return read_only(self.mean_sojourns * (self.arrival_rate or 1.0))

    def survival(self, ages: ArrayLike) -> Floats:
        """Give P(sojourn >= age) for each type (rows) and each of ``ages`` (columns)."""
        grid = finite_array("ages", ages, 1)
        rows = {law: law.survival(grid) for law in set(self._laws)}
        return np.array([rows[law] for law in self._laws])

    def sample(self, seed: Seed = None) -> Trace:
        """Draw a trace. A seed gives the trace that ``env.reset(seed=seed)`` plays."""
        random = generator(seed)
        if self.arrival_rate is not None:
            return self._sample_timed(random.random((self.horizon, 3)), self.arrival_rate)
        types, sojourns = np.empty(self.horizon, np.int64), np.empty(self.horizon, np.int64)
        draw_arrivals(pristine(self)._tables, random.random((self.horizon, 2)), types, sojourns)
        return Trace._trusted(types, sojourns)

    @cached_property
    def _tables(self) -> Tables:
        return build_tables(self._probs, self._laws, self.horizon)

    def _sample_timed(self, uniforms: Floats, rate: float) -> Trace:
        cumulative = np.cumsum(self._probs)
        types = np.searchsorted(cumulative / cumulative[-1], uniforms[:, 0], side="right")
        laws, law_of = self._distinct_laws
        which = law_of[types]
        sojourns = np.empty(len(uniforms))
        for index in np.unique(which):
            sojourns[which == index] = laws[index].quantile(uniforms[which == index, 1])
        return Trace._trusted(types, sojourns, np.cumsum(-np.log1p(-uniforms[:, 2]) / rate))

    @cached_property
    def _distinct_laws(self) -> tuple[list[Sojourn], Ints]:
        """The distinct sojourn distributions, and each type's index among them."""
        index = {law: i for i, law in enumerate(dict.fromkeys(self._laws))}
        return list(index), np.array([index[law] for law in self._laws])

    def check_trace(self, trace: Trace) -> None:
        """Raise unless ``trace`` can be played on this instance."""
        if not isinstance(trace, Trace):
            raise ValueError(f"trace must be a fom_gym.Trace, got {trace!r}")
        rule = f"must be among the instance's types, 0 to {len(self.names) - 1}"
        refuse_any("trace.types", trace.types, trace.types >= len(self.names), rule)
        if trace.times is None and self.arrival_rate is not None:
            raise ValueError("the instance is in continuous time, but the trace has no times")
        if trace.times is not None and self.arrival_rate is None:
            raise ValueError("the trace has times, but the instance has no arrival_rate")

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some of the constructor's arguments changed."""
        arguments = self._arguments()
        check_keys(changes, (), arguments)
        return type(self)(**arguments | changes)

    def _arguments(self) -> dict[str, Any]:
        arrays = {"weights": self._weights, "arrival_probs": self._probs, "sojourns": self._laws}
        return arrays | {name: getattr(self, name) for name in ("horizon", "names", "arrival_rate")}

    def _twin(self, **attributes: Any) -> Self:
        """Make an equal instance that shares none of the arrays that this one shows."""
        twin = object.__new__(type(self))
        vars(twin).update({k: v for k, v in vars(self).copy().items() if k not in _SHOWN})
        vars(twin).update(attributes)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the content: equal instances, and only they, share it."""
        if (source := pristine(self)) is not self:
            return source.fingerprint
        laws, law_of = self._distinct_laws
        grid = np.linspace(0.001, 0.999, 200)
        described = [
            (law.moments, law.quantile(grid).tolist()) if law.family == "custom" else law
            for law in laws
        ]
        texts = list(map(repr, described))  # two custom objects may be one distribution
        index = {text: i for i, text in enumerate(dict.fromkeys(texts))}
        distinct = list(dict(zip(texts, described, strict=True)).values())
        which = [index[texts[i]] for i in law_of]
        text = repr((self.horizon, self.arrival_rate, self.names, distinct, which))
        digest = hashlib.sha256(text.encode())
        digest.update(self.weights.data)
        digest.update(self.arrival_probs.data)
        return digest.hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        edges = (np.count_nonzero(self._weights) + np.count_nonzero(self._weights.diagonal())) // 2
        rate = "" if self.arrival_rate is None else f", arrival rate {self.arrival_rate:g}"
        return f"<Instance of {len(self.names)} types, {edges} edges, horizon {self.horizon}{rate}>"

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        arrival_probs: Any = None,
        sojourns: Any = None,
        horizon: int | None = None,
        *,
        weight: str = "weight",
        arrival_rate: float | None = None,
    ) -> Self:
        """Make an instance whose types are the nodes of an undirected graph.

        ``arrival_probs`` and ``sojourns`` are in node order or keyed by node. What is not given
        comes from the node attributes ``arrival_prob`` and ``sojourn`` and the graph attributes
        ``horizon`` and ``arrival_rate``. If no edge has the attribute ``"weight"``, each weighs 1.
        """
        given = {"horizon": horizon, "arrival_rate": arrival_rate}
        return cls(**convert.from_graph(graph, arrival_probs, sojourns, weight, given))

    def to_networkx(self) -> Any:
        """Make the ``networkx.Graph`` that ``from_networkx`` turns back into this instance."""
        return convert.to_graph(**self._arguments())

    def save(self, path: PathLike) -> None:
        """Write the instance as versioned JSON. Warn if a sojourn has to be approximated."""
        write_document(path, "instance", *convert.to_body(**self._arguments()))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read an instance file. Nothing in it is executed."""
        with convert.read_file(path) as arguments:
            return cls(**arguments)


def pristine(instance: Instance) -> Instance:
    """Check an argument, and give the equal instance that we compute with and show to nobody.

    Every public entry starts here, so nothing that is done to an instance's arrays reaches a
    result, a cache or a kernel.
    """
    if not isinstance(instance, Instance):
        raise ValueError(f"instance must be a fom_gym.Instance, got {instance!r}")
    state = vars(instance)
    if state.get("weights") is instance._weights:
        return instance
    if "_pristine" not in state:
        arrays = {"weights": instance._weights, "arrival_probs": instance._probs}
        state.setdefault("_pristine", instance._twin(**arrays))
    return state["_pristine"]  # type: ignore[no-any-return]


def lent(instance: Instance) -> Instance:
    """Give an equal instance to hand out, whose arrays nobody else reads."""
    return instance._twin(_pristine=pristine(instance))


def _rebuild(kind: type[Instance], arguments: dict[str, Any]) -> Instance:
    return kind(**arguments)


def generator(seed: Seed) -> np.random.Generator:
    """Give the generator that Gymnasium makes of ``seed``."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.Generator(np.random.PCG64(None if seed is None else whole("seed", seed)))


def _keys(weights: Any, names: Iterable[Hashable] | None) -> list[Any]:
    """Give the types' labels and, if they come as a table's column, that table's index too."""
    sized = isinstance(weights, Sized) and getattr(weights, "ndim", None) != 0
    count = len(weights) if sized else 0
    check_limit("types", count, "weights")
    if names is None:
        labels = matrix_labels(weights)
        return [range(count) if labels is None else list(labels)]
    index = labels_of(names)
    return [list(names)] if index is None else [list(names), index]


def _checked_weights(weights: ArrayLike) -> Floats:
    matrix = finite_array("weights", weights, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"weights must be a square matrix, got shape {matrix.shape}")
    for x, row in enumerate(matrix):
        column = matrix[x:, x]
        apart = np.abs(row[x:] - column) > 1e-12 * column  # leave room for rounding
        if apart.any():
            y = x + int(apart.argmax())
            raise ValueError(
                f"weights must be symmetric, but weights[{x}, {y}] is {matrix[x, y]} "
                f"and weights[{y}, {x}] is {matrix[y, x]}"
            )
        column[:] = row[x:]
    return np.abs(matrix, out=matrix)  # -0.0 would change the fingerprint


def _check_length(field: str, length: int, types: int) -> None:
    if length != types:
        raise ValueError(f"{field} has {length} entries but weights has {types} types")


def _checked_probs(arrival_probs: Any, types: int) -> Floats:
    probs = finite_array("arrival_probs", arrival_probs, 1)
    _check_length("arrival_probs", len(probs), types)
    total = math.fsum(probs)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"arrival_probs must sum to 1, got {total:.9g}")
    return probs if abs(total - 1) <= 1e-12 else probs / total


def _checked_names(names: Iterable[Hashable], types: int) -> tuple[str | int, ...]:
    result = tuple(map(convert.as_name, names))
    _check_length("names", len(result), types)
    name, count = Counter(result).most_common(1)[0]
    if count > 1:
        raise ValueError(f"names must be distinct, but {name!r} appears {count} times")
    return result


def _checked_sojourns(sojourns: Any, types: int, timed: bool) -> tuple[Sojourn, ...]:
    shared = isinstance(sojourns, str | Mapping) or not isinstance(sojourns, Iterable)
    given: Sequence[Any] = [sojourns] * types if shared else list(sojourns)
    _check_length("sojourns", len(given), types)
    read: dict[int, Sojourn] = {}
    for x, value in enumerate(given):
        if id(value) not in read:
            try:
                read[id(value)] = as_sojourn(value, timed)
            except ValueError as error:
                raise ValueError(f"sojourns{'' if shared else f'[{x}]'}: {error}") from None
    return tuple(read[id(value)] for value in given)
