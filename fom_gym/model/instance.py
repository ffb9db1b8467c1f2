"""An instance: the market that a policy may know in full."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property, wraps
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._checks import finite_array, positive, read_only, refuse_any, whole
from .._files import PathLike, as_document, check_keys, write_document
from ..limits import check_limit
from . import convert
from .arguments import checked_names, checked_probs, checked_sojourns, checked_weights, type_keys
from .labels import by_label, matrix_by_label
from .sampling import Tables, build_tables, draw_arrivals, draw_types
from .schedule import Schedule, overall, periods_of
from .sojourn import Sojourn, is_stored_form
from .trace import Immutable, Trace

T = TypeVar("T")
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
        ``fom_gym.empirical(...)``. A distribution's parameters are single numbers. scipy's newer
        objects serve too, with a warning if their moments seem to diverge, but it is slow to draw
        from a ``Mixture`` with a truncated component.
    horizon
        The paper's T: the number of arrivals in an episode.
    names
        A distinct name for each type. By default they are the labels of ``weights``, or 0 to
        m - 1 if it has none. A data frame, a series or a mapping is matched to them by label.
    arrival_rate
        If given, time is continuous: arrivals form a Poisson process of this total rate, and
        sojourns are durations in the same unit of time, continuous or discrete.
    schedule
        A ``Schedule``, for demand that changes over the day. Time is then continuous, and
        ``arrival_rate`` is the day's mean. If it has mixes, pass ``arrival_probs=None``.

    Examples
    --------
    >>> instance = Instance([[0, 3], [3, 1]], [0.2, 0.8], sojourns=[0, 4], horizon=100)
    >>> instance.mean_sojourns.tolist(), len(instance.sample(seed=7))
    ([0.0, 4.0], 100)
    """

    horizon: int
    names: tuple[str | int, ...]
    arrival_rate: float | None
    schedule: Schedule | None
    _laws: tuple[Sojourn, ...]
    # PyTorch writes through read-only arrays, so users get copies of these. See ``pristine``.
    _weights: Floats
    _probs: Floats

    def __init__(
        self,
        weights: ArrayLike | Mapping[Any, Any],
        arrival_probs: ArrayLike | Mapping[Any, float] | None,
        sojourns: Any,
        horizon: int,
        *,
        names: Iterable[Hashable] | None = None,
        arrival_rate: float | None = None,
        schedule: Schedule | None = None,
    ):
        horizon = whole("horizon", horizon, 1)
        check_limit("arrivals", horizon, "horizon")
        keys = type_keys(weights, names)
        matrix = checked_weights(matrix_by_label("weights", weights, keys, _ADVICE))
        names = checked_names(keys[0], len(matrix))
        arrival_probs = by_label("arrival_probs", arrival_probs, keys, _ADVICE)
        if not is_stored_form(sojourns):
            sojourns = by_label("sojourns", sojourns, keys, _ADVICE)
        rate = None if arrival_rate is None else positive("arrival_rate", arrival_rate)
        if schedule is not None:
            if not isinstance(schedule, Schedule):
                raise ValueError(f"schedule must be a fom_gym.Schedule, got {schedule!r}")
            if arrival_probs is not None:
                arrival_probs = checked_probs(arrival_probs, len(matrix))
            schedule = schedule._for_types(keys, _ADVICE)
            rate, arrival_probs = overall(schedule, rate, arrival_probs)
        vars(self).update(
            _weights=read_only(matrix),
            _probs=read_only(checked_probs(arrival_probs, len(matrix))),
            horizon=horizon,
            names=names,
            arrival_rate=rate,
            schedule=schedule,
            _laws=checked_sojourns(sojourns, len(matrix), rate is not None),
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
        """Draw a trace. A ``seed`` gives the trace that ``env.reset(seed=seed)`` plays."""
        random = generator(seed)
        if self.arrival_rate is not None:
            return sample_timed(self, random.random((self.horizon, 3)))
        types, sojourns = np.empty(self.horizon, np.int64), np.empty(self.horizon, np.int64)
        draw_arrivals(
            sampling_tables(pristine(self)), random.random((self.horizon, 2)), types, sojourns
        )
        return Trace._trusted(types, sojourns)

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
        """Make a copy in which the keywords ``changes`` replace the constructor's arguments."""
        arguments = self._arguments()
        check_keys(changes, (), arguments)
        if isinstance(schedule := changes.get("schedule"), Schedule):  # it brings its own means
            arguments["arrival_rate"] = None
            if schedule._mixes is not None:
                arguments["arrival_probs"] = None
        return type(self)(**arguments | changes)

    def _arguments(self) -> dict[str, Any]:
        arrays = {"weights": self._weights, "arrival_probs": self._probs, "sojourns": self._laws}
        others = ("horizon", "names", "arrival_rate", "schedule")
        return arrays | {name: getattr(self, name) for name in others}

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
        laws, law_of = distinct_sojourns(self)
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
        if self.schedule is not None:
            digest.update(b" ".join(self.schedule._content()))
        return digest.hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        edges = (np.count_nonzero(self._weights) + np.count_nonzero(self._weights.diagonal())) // 2
        rate = "" if self.arrival_rate is None else f", arrival rate {self.arrival_rate:g}"
        rate += "" if self.schedule is None else " on average, on a schedule"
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
        """Make an instance whose types are the nodes of an undirected ``graph``.

        ``arrival_probs`` and ``sojourns`` are in node order or keyed by node. What is not given
        comes from the node attributes ``arrival_prob`` and ``sojourn`` and the graph attributes
        ``horizon``, ``arrival_rate`` and ``schedule``. ``weight`` names the edges' attribute. If no
        edge has the default one, each weighs 1. Node labels other than integers become text.
        """
        given = {"horizon": horizon, "arrival_rate": arrival_rate, "schedule": None}
        return cls(**convert.from_graph(graph, arrival_probs, sojourns, weight, given))

    def to_networkx(self) -> Any:
        """Make the ``networkx.Graph`` that ``from_networkx`` turns back into this instance."""
        return convert.to_graph(**self._arguments())

    def save(self, path: PathLike) -> None:
        """Write the instance to ``path`` as JSON. Warn if a sojourn has to be approximated."""
        write_document(path, "instance", *convert.to_body(**self._arguments()))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read the instance file at ``path``, in UTF-8 or UTF-16. Nothing in it is executed."""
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


def once_per_instance(function: Callable[[Instance], T]) -> Callable[[Instance], T]:
    """Keep a function's result on its instance, for as long as that lives."""
    key = f"{function.__module__}:{function.__qualname__}"

    @wraps(function)
    def cached(instance: Instance) -> T:
        if key not in vars(instance):
            vars(instance)[key] = function(instance)
        return vars(instance)[key]  # type: ignore[no-any-return]

    return cached


def sojourns_of(instance: Instance) -> tuple[Sojourn, ...]:
    """Give the sojourn distribution of each type of ``instance``.

    >>> sojourns_of(Instance([[1]], [1], sojourns=4, horizon=9))[0].moments
    (4.0, 0.0)
    """
    return instance._laws


@once_per_instance
def distinct_sojourns(instance: Instance) -> tuple[list[Sojourn], Ints]:
    """Give the distinct sojourn distributions, and each type's index among them."""
    index = {law: i for i, law in enumerate(dict.fromkeys(instance._laws))}
    return list(index), np.array([index[law] for law in instance._laws])


@once_per_instance
def sampling_tables(instance: Instance) -> Tables:
    """Give what ``draw_arrivals`` needs, in discrete time."""
    return build_tables(instance._probs, *distinct_sojourns(instance), instance.horizon)


def sample_timed(instance: Instance, uniforms: Floats, after: float | None = None) -> Trace:
    """Draw the arrivals that follow the time ``after``, or else an episode's first ones."""
    gaps, day = -np.log1p(-uniforms[:, 2]), periods_of(instance.schedule)
    types = draw_types(instance._probs, uniforms[:, 0])
    if day is None:
        times = (after or 0.0) + np.cumsum(gaps / (instance.arrival_rate or 1.0))
    else:
        so_far = 0.0 if after is None else day.expected_by(after)
        times, periods = day.time_of(so_far + np.cumsum(gaps))
        times = times if after is None else np.maximum(times, after)
        if day.mixes is not None:
            for period in np.unique(periods):
                rows = periods == period
                types[rows] = draw_types(day.mixes[period], uniforms[rows, 0])
    laws, law_of = distinct_sojourns(instance)
    which = law_of[types]
    sojourns = np.empty(len(uniforms))
    for index in np.unique(which):
        sojourns[which == index] = laws[index].quantile(uniforms[which == index, 1])
    return Trace._trusted(types, sojourns, times)


def steady_in(instance: Instance, period: int | None = None) -> Instance:
    """Give ``instance`` with demand that is always as in one ``period``, or else as on average.

    >>> day = Schedule([0, 1, 2], rates=[2, 6])
    >>> steady_in(Instance([[1]], [1], 1, 9, schedule=day), period=1).arrival_rate
    6.0
    """
    if (day := periods_of(instance.schedule)) is None:
        return instance
    rate, probs = day.mean_rate, instance._probs
    if period is not None:
        rate = float(day.rates[period]) or rate * 1e-6  # an instance's cannot be 0
        probs = probs if day.mixes is None else day.mixes[period]
    return steady(instance, rate, probs, instance.horizon)


def steady(instance: Instance, rate: float | None, probs: Floats, horizon: int) -> Instance:
    """Give ``instance`` with a steady ``rate``, ``probs`` and ``horizon``, sharing its weights.

    >>> steady(Instance([[1]], [1], 1, 9, arrival_rate=1), 5.0, np.ones(1), 20).arrival_rate
    5.0
    """
    twin = object.__new__(Instance)
    shared = {name: vars(instance)[name] for name in ("_weights", "_laws", "names")}
    vars(twin).update(shared, _probs=probs, arrival_rate=rate, horizon=horizon, schedule=None)
    return pristine(twin)


def lent(instance: Instance) -> Instance:
    """Give an equal instance to hand out, whose arrays nobody else reads."""
    return instance._twin(_pristine=pristine(instance))


def document_of(instance: Instance) -> dict[str, Any]:
    """Give what the instance's file would hold."""
    return as_document("instance", *convert.to_body(**instance._arguments()))


def _rebuild(kind: type[Instance], arguments: dict[str, Any]) -> Instance:
    return kind(**arguments)


def generator(seed: Seed) -> np.random.Generator:
    """Give the generator that Gymnasium makes of ``seed``."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.Generator(np.random.PCG64(None if seed is None else whole("seed", seed)))
