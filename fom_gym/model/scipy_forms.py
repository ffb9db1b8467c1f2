"""Encodings: how a distribution with no classic scipy name was put together, as plain data.

An encoding is the stored form of scipy's newer objects and of its histograms. ``stats.exp(X)`` is
``{"distribution": "exp", "of": <the encoding of X>}``. Building one calls only the steps below.

- ``Normal``, ``Uniform``, ``Logistic``, ``Binomial``: the class of that name, with its parameters.
- ``make_distribution``: ``family`` and its parameters.
- ``histogram``: ``counts`` and ``edges``, and optionally ``density``, ``loc`` and ``scale``.
- ``Mixture``: ``components`` and ``weights``.
- With ``of``, the encoding of X: ``exp``, ``log``, ``abs`` and ``reciprocal_of``; ``truncate``
  (``lb``, ``ub``, both optional), ``affine`` (X * ``scale`` + ``loc``), ``power`` (X **
  ``exponent``), ``power_of`` (``base`` ** X) and ``order_statistic`` (``r``, ``n``).
"""

import inspect
import io
import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .._checks import finite_array, is_number
from .._files import check_keys, unknown

Encoding = dict[str, Any]
_BASIC = {
    "Normal": ("mu", "sigma"),
    "Uniform": ("a", "b"),
    "Logistic": (),
    "Binomial": ("n", "p"),
}


def _stats() -> Any:
    from scipy import stats

    return stats


@cache
def catalogue() -> dict[str, Any]:
    """The fixed set in which a classic distribution's name is looked up: scipy's own."""
    kinds = (_stats().rv_discrete, _stats().rv_continuous)
    return {name: value for name, value in vars(_stats()).items() if isinstance(value, kinds)}


def shapes(classic: Any) -> list[str]:
    """Name a classic distribution's parameters, other than ``loc`` and ``scale``."""
    return [name.strip() for name in (classic.shapes or "").split(",") if name]


def arguments(frozen: Any) -> dict[str, Any]:
    """Give by name the parameters with which a classic distribution was frozen."""
    keys = [*shapes(frozen.dist), "loc", "scale"]
    return dict(zip(keys, frozen.args, strict=False), **frozen.kwds)


@cache
def _made(family: str) -> Any:
    if family not in catalogue():
        raise ValueError(unknown("family", family, catalogue()))
    return _stats().make_distribution(catalogue()[family])


def _histogram(counts: Any, edges: Any, density: Any = False, loc: Any = 0, scale: Any = 1) -> Any:
    if len(edges) != len(counts) + 1 or not (np.diff(edges) > 0).all():
        raise ValueError("a histogram's edges must rise, and number one more than its counts")
    if not counts.sum() > 0:
        raise ValueError("a histogram needs a count above 0")
    return _stats().rv_histogram((counts, edges), density=bool(density))(loc, scale)


_STEPS: dict[str, Callable[..., Any]] = {  # a step's parameters are the keys of its encoding
    "truncate": lambda of, lb=-math.inf, ub=math.inf: _stats().truncate(of, lb, ub),
    "affine": lambda of, scale, loc: of * scale + loc,
    "exp": lambda of: _stats().exp(of),
    "log": lambda of: _stats().log(of),
    "abs": lambda of: _stats().abs(of),
    "reciprocal_of": lambda of: 1 / of,
    "power": lambda of, exponent: of**exponent,
    "power_of": lambda of, base: base**of,
    "order_statistic": lambda of, r, n: _stats().order_statistic(of, r=r, n=n),
    "Mixture": lambda components, weights: _stats().Mixture(components, weights=weights),
    "histogram": _histogram,
}
NAMES = (*_BASIC, "make_distribution", *_STEPS)


def build(encoding: Any) -> Any:
    """Make the scipy object that an encoding stands for."""
    if not isinstance(encoding, Mapping):
        raise ValueError(f"expected an object with the key 'distribution', got {encoding!r}")
    given = dict(encoding)
    name = given.pop("distribution", None)
    try:
        if name == "make_distribution":
            family = given.pop("family", None)
            step = _made(family)
            check_keys(given, shapes(catalogue()[family]))
        elif name in _BASIC:
            step = getattr(_stats(), name)
            check_keys(given, (), _BASIC[name])
        elif name in _STEPS:
            step = _STEPS[name]
            keys = inspect.signature(step).parameters
            check_keys(given, [key for key in keys if keys[key].default is keys[key].empty], keys)
        else:
            raise ValueError(unknown("distribution", name, NAMES))
        return step(**{key: _ingredient(key, value) for key, value in given.items()})
    except (AttributeError, NotImplementedError, TypeError) as error:
        raise ValueError(f"the installed scipy cannot make this {name}: {error}") from None


def _ingredient(key: str, value: Any) -> Any:
    if key == "of":
        return build(value)
    if key == "components":
        return list(map(build, value))
    if key in ("weights", "counts", "edges"):
        return finite_array(key, value, 1, signed=key == "edges")
    if not (isinstance(value, bool) if key == "density" else is_number(value)):
        expected = "true or false" if key == "density" else "one number"
        raise ValueError(f"{key} must be {expected}, got {value!r}")
    return value


def describe(law: Any) -> Encoding | None:
    """Give a distribution's encoding, or None if it holds code that is not scipy's.

    Only scipy's private attributes tell how an object was made. They may change, so an encoding
    counts only if building it gives the same survival function.
    """
    try:
        with np.errstate(all="ignore"):
            encoding = _encoding(law)
            ages = law.mean() * np.array([0.2, 0.7, 0.99, 1.01, 1.5, 4])
            ours, theirs = (_survival(each, ages) for each in (build(encoding), law))
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    return encoding if np.allclose(ours, theirs, rtol=0, atol=1e-12) else None


def _survival(law: Any, ages: Any) -> Any:
    return law.ccdf(ages) if hasattr(law, "ccdf") else law.sf(ages)


def _encoding(law: Any) -> Encoding:
    if type(getattr(law, "dist", None)) is _stats().rv_histogram:
        return _histogram_encoding(law)
    kind = type(law).__name__ if type(law).__module__.startswith("scipy.") else None
    match kind:
        case "StandardNormal":
            return {"distribution": "Normal"}
        case str() if kind in _BASIC:
            return {"distribution": kind, **_numbers(law, *_BASIC[kind])}
        case "CustomDistribution":
            classic = _classic_behind(law)
            made = {"distribution": "make_distribution", "family": classic.name}
            return made | _numbers(law, *shapes(classic))
        case "Mixture":
            parts = list(map(_encoding, law.components))
            return {"distribution": kind, "components": parts, "weights": law.weights.tolist()}
        case "TruncatedDistribution":
            return _step("truncate", law, **_numbers(law, "lb", "ub"))
        case "ShiftedScaledDistribution":
            return _step("affine", law, **_numbers(law, "scale", "loc"))
        case "OrderStatisticDistribution":
            return _step("order_statistic", law, **_numbers(law, "r", "n"))
        case "FoldedDistribution":
            return _step("abs", law)
        case "MonotonicTransformedDistribution":
            return _monotonic_encoding(law)
    raise LookupError(kind)


def _numbers(law: Any, *keys: str) -> dict[str, float]:
    """Read parameters. One that is infinite is a default, which JSON could not hold."""
    return {key: value for key in keys if math.isfinite(value := float(getattr(law, key)))}


def _step(name: str, law: Any, **parameters: float) -> Encoding:
    return {"distribution": name, "of": _encoding(law._dist), **parameters}


def _classic_behind(law: Any) -> Any:
    """Find the distribution that ``make_distribution`` was given, whose methods it borrows."""
    for method in vars(type(law)).values():
        owner = getattr(method, "__self__", None)
        if owner is not None and type(owner) is type(catalogue()[owner.name]):
            return owner
    raise LookupError(law)


def _monotonic_encoding(law: Any) -> Encoding:
    if law._g in (np.exp, np.log):
        return _step(law._g.__name__, law)
    operator = law._g.__qualname__.split(".")[1]  # the method that made the function
    if operator == "__rtruediv__":
        return _step("reciprocal_of", law)
    other = float(inspect.getclosurevars(law._g).nonlocals["other"])
    if operator == "__rpow__":
        return _step("power_of", law, base=other)
    folded = other % 2 == 0  # scipy takes the absolute value first, and will do so again
    return _step("power", law._dist if folded else law, exponent=int(other))


def _histogram_encoding(law: Any) -> Encoding:
    counts, edges = (np.array(part, np.float64) for part in law.dist._histogram)
    density = law.dist._density
    if density is None:  # scipy then takes bins of unequal widths to hold densities
        density = not np.allclose(np.diff(edges), edges[1] - edges[0])
    bins = {"counts": counts.tolist(), "edges": edges.tolist(), "density": bool(density)}
    placed = {"loc": 0, "scale": 1} | arguments(law)
    return {"distribution": "histogram", **bins} | {k: float(v) for k, v in placed.items()}


def pickled(law: Any) -> bytes:
    """Pickle a distribution that has no encoding, with the local classes and lambdas in it."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # Left to itself, Normal(mu=3) is unpickled as a standard normal.
            if type(value) is getattr(_stats(), "Normal", None):
                return object.__new__, (type(value),), vars(value)
            return super().reducer_override(value)

    buffer = io.BytesIO()
    Pickler(buffer).dump(law)
    return buffer.getvalue()
