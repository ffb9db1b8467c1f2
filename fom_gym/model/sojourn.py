"""One type's sojourn distribution, in a form that can be tabulated, compared and stored.

Fixed and empirical sojourns and those of ``closed_forms`` need no scipy, and the others do.
"""

import json
import math
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import finite_array, is_number, within
from .._files import check_keys, unknown
from ..limits import check_memory
from . import closed_forms, scipy_forms
from .labels import by_label, is_default, labels_of, values_of
from .scipy_forms import catalogue

_NEGLIGIBLE = 1e-18  # a mass that no 53-bit uniform can hit
_LONG_TABLE = 2**22  # entries, past which a formula gives the survival function
_ONE_EACH = "for a sojourn that differs by type, give a list with a distribution for each type"


@dataclass(frozen=True)
class Sojourn:
    """A distribution on the non-negative numbers. Build one with the functions below.

    ``family`` is "fixed", "empirical", a ``scipy.stats`` name, or "custom" for a distribution
    from outside scipy's catalogue, which ``custom`` then holds. Two custom sojourns are equal if
    they have the same encoding or, lacking one, hold the same object.
    """

    family: str
    items: tuple[tuple[str, Any], ...]
    custom: Any = field(default=None, repr=False, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.family != "custom":
            return Sojourn, (self.family, self.items)
        if self.encoding:
            return _from_mapping, (self.encoding,)
        return _unpickled, (scipy_forms.pickled(self.custom),)

    def __str__(self) -> str:
        if self.family in ("empirical", "custom"):
            return f"{self.family} on [{self.support[0]:g}, {self.support[1]:g}]"
        return f"{self.family}({', '.join(f'{key}={value}' for key, value in self.items)})"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.items)

    @property
    def encoding(self) -> scipy_forms.Encoding | None:
        """How scipy's own parts make up a custom sojourn, if they do."""
        return json.loads(self.parameters["encoding"]) if "encoding" in self.parameters else None

    @property
    def _is_own(self) -> bool:
        return self.parameters.keys() == closed_forms.PARAMETERS.get(self.family)

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats] | None:
        """The values and masses of a fixed or empirical sojourn."""
        if self.family == "fixed":
            return np.array([float(self.parameters["value"])]), np.ones(1)
        if self.family == "empirical":
            return np.array(self.parameters["values"]), np.array(self.parameters["probs"])
        return None

    @cached_property
    def public(self) -> Any:
        """The form that users pass and get back: a number or a frozen scipy distribution."""
        if self.family == "fixed":
            return self.parameters["value"]
        if self.family == "custom":
            return self.custom
        if self._atoms is not None:
            from scipy import stats

            values, masses = self._atoms
            return stats.rv_discrete(values=(values, masses))()
        if self.family == "poisson_binom":  # it takes its list of chances by position only
            return catalogue()[self.family](self.parameters["p"], self.parameters.get("loc", 0))
        return catalogue()[self.family](**self.parameters)

    @cached_property
    def _scipy(self) -> Any:
        """``public`` under the method names of scipy's classic distributions."""
        law = self.public
        if not hasattr(law, "icdf"):
            return law
        return SimpleNamespace(
            support=law.support, mean=law.mean, var=law.variance, sf=law.ccdf, ppf=law.icdf
        )

    @cached_property
    def _unshifted(self) -> tuple[Any, float]:
        """A discrete scipy distribution on the integers, and the ``loc`` that shifts it to ours.

        scipy finds no mass at 3.1 if 3.1 - 0.1 is not exactly 3, so masses are looked up unshifted.
        """
        given = scipy_forms.arguments(self.public) if hasattr(self.public, "dist") else {}
        if not (shift := given.pop("loc", 0)):
            return self.public, 0.0
        return self.public.dist(*map(given.get, scipy_forms.shapes(self.public.dist))), float(shift)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance, either of which may be infinite."""
        if self._atoms is not None:
            values, masses = self._atoms
            mean = math.fsum(values * masses)
            return mean, math.fsum((values - mean) ** 2 * masses)
        if not self._is_own:
            with np.errstate(all="ignore"):
                mean, variance = float(self._scipy.mean()), float(self._scipy.var())
            return mean, variance if variance >= 0 else math.inf
        return closed_forms.moments(self.family, self.parameters)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        if self._atoms is not None:
            return float(self._atoms[0][0]), float(self._atoms[0][-1])
        if self._is_own:
            return closed_forms.support(self.family, self.parameters)
        low, high = self._scipy.support()
        return float(low), float(high)

    @cached_property
    def is_discrete(self) -> bool:
        if self._atoms is not None or self._is_own:
            return True
        if not hasattr(self.public, "icdf"):
            return hasattr(self.public.dist, "pmf")
        # scipy does not export these classes, and ``pmf`` of a continuous one may recurse for ever.
        kinds = {kind.__name__ for kind in type(self.public).__mro__}
        if kinds & {"ContinuousDistribution", "Mixture"}:
            return False
        return "DiscreteDistribution" in kinds or bool(self.public.pmf(self.public.median()) > 0)

    @property
    def is_whole(self) -> bool:
        """Whether every value is an integer."""
        if self._atoms is not None:
            return bool((self._atoms[0] % 1 == 0).all())
        return self.is_discrete and self.support[0] % 1 == 0

    def table(self, most: int) -> tuple[Floats, Floats]:
        """List a discrete sojourn's values and masses.

        Unless it is fixed or empirical, the list stops at ``most`` entries and the last of them
        takes the mass of the whole tail.
        """
        if self._atoms is not None:
            return self._atoms
        law, shift = (None, 0.0) if self._is_own else self._unshifted
        low, high = self.support if law is None else map(float, law.support())
        pmf = partial(closed_forms.masses, self.family, self.parameters) if law is None else law.pmf
        size = 64
        while True:
            size = int(min(size, most, high - low + 1))
            check_memory(48 * size, f"the table of {self}", "count time in a larger unit")
            values = low + np.arange(size, dtype=np.float64)
            masses = np.array(pmf(values), float)
            rest = 1 - masses.sum()
            if size > high - low or (rest < 1e-9 and masses[-1] < _NEGLIGIBLE):
                break
            if size == most:
                masses[-1] += max(rest, 0.0)
                break
            size *= 4
        kept = masses >= _NEGLIGIBLE
        return values[kept] + shift, masses[kept] / masses[kept].sum()

    @property
    def _has_formula(self) -> bool:
        """Whether scipy has a discrete sojourn's tail in closed form, and need not sum masses."""
        from scipy.stats import rv_discrete

        kind = type(getattr(self.public, "dist", self.public))
        inherited = (getattr(kind, n, None) is getattr(rv_discrete, n) for n in ("_sf", "_cdf"))
        return not all(inherited)

    def survival(self, ages: Floats) -> Floats:
        """Give P(sojourn >= age) for each age."""
        if not self.is_discrete:
            return np.asarray(self._scipy.sf(ages), dtype=np.float64)
        most = int(ages.max(initial=0)) + 2
        if most > _LONG_TABLE and self._atoms is None and self._has_formula:
            law, shift = self._unshifted
            tail = law.ccdf if hasattr(law, "icdf") else law.sf
            steps = np.ceil(ages - shift) - 1  # the subtraction may round, so look at both sides
            steps += (steps + 1 + shift < ages).astype(int) - (steps + shift >= ages)
            return np.asarray(tail(steps), dtype=np.float64)
        values, masses = self.table(most)
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        return np.asarray(tails[np.searchsorted(values, ages)] / tails[0])

    def quantile(self, uniforms: Floats) -> Floats:
        """Invert the distribution function."""
        if self._atoms is None:
            return np.asarray(np.maximum(self._scipy.ppf(uniforms), self.support[0]))
        values, masses = self._atoms
        cumulative = np.cumsum(masses)
        return values[np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")]


def fixed(value: float) -> Sojourn:
    """Make a sojourn that is always ``value``."""
    number = within("a fixed sojourn", value, 0, math.inf, "[)")
    return Sojourn("fixed", (("value", int(number) if number.is_integer() else number),))


def _is_tally(values: Any) -> bool:
    """Tell counts keyed by value from a series of observations, by ``value_counts``' own names."""
    index = labels_of(values)
    if index is None or isinstance(values, Mapping):
        return index is not None
    return values.name in ("count", "proportion") and not (is_default(index) and not index.name)


def empirical(values: ArrayLike | Mapping[Any, float], weights: Any = None) -> Sojourn:
    """Make a sojourn distribution from observed sojourns.

    Parameters
    ----------
    values
        The observations. Repeats add up. A mapping from value to count, or what pandas'
        ``value_counts`` gives, holds the weights as well.
    weights
        A count or probability for each observation; equal by default. A mapping or a series is
        matched to the index of ``values``, or else to the values themselves.

    Examples
    --------
    >>> empirical([1, 1, 4]).moments
    (2.0, 2.0)
    """
    index = labels_of(values)
    if weights is None and _is_tally(values):
        values, weights = index, values_of(values)
    observed = finite_array("values", values if labels_of(values) is None else values_of(values), 1)
    keys = [] if index is None else [index]
    if not is_default(labels_of(weights)):
        keys.append(observed.tolist())
    if keys and weights is not None:
        weights = by_label("weights", weights, keys, "Label it as values is, or by value")
    counts = np.ones(len(observed)) if weights is None else finite_array("weights", weights, 1)
    if len(counts) != len(observed):
        raise ValueError(f"values has {len(observed)} entries but weights has {len(counts)}")
    if not counts.sum() > 0:
        raise ValueError("an empirical sojourn needs at least one value of positive weight")
    distinct, which = np.unique(observed[counts > 0], return_inverse=True)
    masses = np.bincount(which, counts[counts > 0])
    if abs(masses.sum() - 1) > 1e-12:  # so that a stored table loads bit for bit
        masses = masses / masses.sum()
    items = (("probs", tuple(masses.tolist())), ("values", tuple(distinct.tolist())))
    return Sojourn("empirical", items)


def named(family: str, /, **parameters: Any) -> Sojourn:
    """Make a sojourn from the name and parameters of a ``scipy.stats`` distribution."""
    if parameters.get("loc") == 0:
        del parameters["loc"]
    for key, value in parameters.items():
        if family == "poisson_binom" and key == "p":
            parameters[key] = tuple(finite_array(key, value, 1).tolist())
        elif is_number(number := np.asarray(value)[()]) and math.isfinite(number):
            parameters[key] = int(number) if number % 1 == 0 and number < 2**53 else float(number)
        else:
            hint = f"; {_ONE_EACH}" if np.ndim(value) else ""
            raise ValueError(f"{family}'s {key} must be one finite number, got {value!r}{hint}")
    sojourn = Sojourn(family, tuple(sorted(parameters.items())))
    if sojourn._is_own:
        valid = closed_forms.is_valid(family, parameters)
    else:
        if family not in catalogue():
            raise ValueError(
                unknown("distribution", family, ["empirical", *scipy_forms.NAMES, *catalogue()])
            )
        shifts = ["loc"] if hasattr(catalogue()[family], "pmf") else ["loc", "scale"]
        check_keys(parameters, scipy_forms.shapes(catalogue()[family]), shifts)
        valid = not math.isnan(sojourn.support[0])
    if not valid:
        raise ValueError(f"{sojourn} has parameters outside their range")
    return sojourn


def _custom(law: Any) -> Sojourn:
    low, _ = law.support()
    if np.ndim(low):
        raise ValueError(f"the distribution has arrays as parameters; {_ONE_EACH}")
    if math.isnan(low):
        raise ValueError("the distribution has parameters outside their range")
    encoding = scipy_forms.describe(law)
    identity = ("object", id(law)) if encoding is None else ("encoding", json.dumps(encoding))
    sojourn = Sojourn("custom", (identity,), law)
    mean, variance = sojourn.moments
    if low >= 0 and 1e30 * mean * mean < variance < math.inf:
        warnings.warn(
            f"The sojourn {sojourn} seems to have no finite variance, and perhaps no finite mean. "
            f"scipy's integrals stopped at {variance:.3g} and {mean:.6g}, which stand for them.",
            UserWarning,
            stacklevel=2,
        )
    return sojourn


def _unpickled(data: bytes) -> Sojourn:
    return _custom(pickle.loads(data))


def _from_scipy(law: Any) -> Sojourn:
    if isinstance(law, type):
        raise ValueError(f"{law.__name__} is a class; call it with its parameters")
    if hasattr(law, "icdf"):
        return _custom(law)
    if not hasattr(law, "dist"):
        if law.numargs:
            raise ValueError(f"{law.name} needs its parameters, as in {law.name}({law.shapes})")
        law = law()
    if hasattr(law.dist, "xk") and not np.ndim(law.support()[0]):
        return empirical(law.dist.xk + (law.support()[0] - law.dist.xk[0]), law.dist.pk)
    family = law.dist.name
    if type(catalogue().get(family)) is not type(law.dist):
        return _custom(law)
    return named(family, **scipy_forms.arguments(law))


def _from_mapping(stored: Mapping[str, Any]) -> Sojourn:
    parameters = dict(stored)
    family = parameters.pop("distribution", None)
    if not isinstance(family, str):
        raise ValueError(f"the key 'distribution' must give a name, got {dict(stored)!r}")
    if family in scipy_forms.NAMES:
        return _custom(scipy_forms.build(stored))
    if family != "empirical":
        return named(family, **parameters)
    check_keys(parameters, ["values", "probs"])
    total = finite_array("probs", parameters["probs"], 1).sum()
    if abs(total - 1) > 1e-6:
        raise ValueError(f"probs must sum to 1, got {total}")
    return empirical(parameters["values"], parameters["probs"])


def is_stored_form(value: Any) -> bool:
    """Tell one sojourn, as a file holds it, from a mapping that has a sojourn for each label."""
    return isinstance(value, Mapping) and isinstance(value.get("distribution"), str)


def as_sojourn(value: Any, timed: bool) -> Sojourn:
    """Read and check any accepted form. ``timed`` says whether time is continuous."""
    if isinstance(value, Sojourn):
        sojourn = value
    elif is_number(value):
        sojourn = fixed(value)
    elif isinstance(value, Mapping):
        sojourn = _from_mapping(value)
    elif hasattr(value, "cdf") and hasattr(value, "support"):
        sojourn = _from_scipy(value)
    else:
        raise ValueError(f"expected a number or a frozen scipy distribution, got {value!r}")
    if not sojourn.support[0] >= 0:
        raise ValueError(f"{sojourn} has negative support, from {sojourn.support[0]:g}")
    if not 0 <= sojourn.moments[0] < math.inf:
        raise ValueError(f"{sojourn} has no finite mean")
    if not timed and not sojourn.is_whole:
        raise ValueError(
            f"{sojourn} takes values that are not integers; "
            "pass arrival_rate for an instance in continuous time"
        )
    return sojourn
