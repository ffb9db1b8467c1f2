"""One type's sojourn distribution, in a form that can be tabulated, compared and stored.

Importing ``scipy.stats`` takes about a second, so the paper's three families, fixed sojourns and
empirical ones are worked out here. Every other family goes through scipy.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import finite_array, is_number, within
from .._files import check_keys, unknown

_NEGLIGIBLE = 1e-18  # a mass that no 53-bit uniform can hit
_OWN_PARAMETERS = {"geom": {"p"}, "poisson": {"mu"}, "binom": {"n", "p"}}


@dataclass(frozen=True)
class Sojourn:
    """A distribution on the non-negative numbers. Build one with the functions below.

    ``family`` is "fixed", "empirical", a ``scipy.stats`` name, or "custom" for a distribution
    from outside scipy's catalogue, which ``custom`` then holds.
    """

    family: str
    items: tuple[tuple[str, Any], ...]
    custom: Any = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sojourn, (self.family, self.items, self.custom)

    def __str__(self) -> str:
        if self.family in ("empirical", "custom"):
            return f"{self.family} on [{self.support[0]:g}, {self.support[1]:g}]"
        return f"{self.family}({', '.join(f'{key}={value}' for key, value in self.items)})"

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.items)

    @property
    def _is_own(self) -> bool:
        return self.parameters.keys() == _OWN_PARAMETERS.get(self.family)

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
            return _catalogue()[self.family](self.parameters["p"], self.parameters.get("loc", 0))
        return _catalogue()[self.family](**self.parameters)

    @cached_property
    def _scipy(self) -> Any:
        """``public`` under the method names of scipy's classic distributions."""
        law = self.public
        if not hasattr(law, "icdf"):
            return law
        return SimpleNamespace(
            support=law.support, mean=law.mean, var=law.variance, pmf=law.pmf, sf=law.ccdf,
            ppf=law.icdf,
        )  # fmt: skip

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
        given = self.parameters
        if self.family == "geom":
            return 1 / given["p"], (1 - given["p"]) / given["p"] / given["p"]
        if self.family == "poisson":
            return float(given["mu"]), float(given["mu"])
        return float(given["n"] * given["p"]), given["n"] * given["p"] * (1 - given["p"])

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""
        if self._atoms is not None:
            return float(self._atoms[0][0]), float(self._atoms[0][-1])
        if self._is_own:
            return float(self.family == "geom"), float(self.parameters.get("n", math.inf))
        low, high = self._scipy.support()
        return float(low), float(high)

    @cached_property
    def is_discrete(self) -> bool:
        if self._atoms is not None or self._is_own:
            return True
        if hasattr(self.public, "icdf"):
            return bool(self.public.pmf(self.public.median()) > 0)
        return hasattr(self.public.dist, "pmf")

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
        size = 64
        while True:
            size = int(min(size, most, self.support[1] - self.support[0] + 1))
            values = self.support[0] + np.arange(size, dtype=np.float64)
            masses = self._masses(values)
            rest = 1 - masses.sum()
            if values[-1] == self.support[1] or (rest < 1e-9 and masses[-1] < _NEGLIGIBLE):
                break
            if size == most:
                masses[-1] += max(rest, 0.0)
                break
            size *= 4
        kept = masses >= _NEGLIGIBLE
        return values[kept], masses[kept] / masses[kept].sum()

    def _masses(self, k: Floats) -> Floats:
        if not self._is_own:
            return np.array(self._scipy.pmf(k), dtype=np.float64)
        given = self.parameters
        if self.family == "geom":
            return np.asarray(given["p"] * (1.0 - given["p"]) ** (k - 1))
        from scipy.special import gammaln, xlog1py, xlogy

        if self.family == "poisson":
            logs = xlogy(k, given["mu"]) - given["mu"]
        else:
            n, p = given["n"], given["p"]
            logs = gammaln(n + 1) - gammaln(n - k + 1) + xlogy(k, p) + xlog1py(n - k, -p)
        return np.asarray(np.exp(logs - gammaln(k + 1)))

    def survival(self, ages: Floats) -> Floats:
        """Give P(sojourn >= age) for each age."""
        if not self.is_discrete:
            return np.asarray(self._scipy.sf(ages), dtype=np.float64)
        values, masses = self.table(int(ages.max(initial=0)) + 2)
        tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
        return np.asarray(tails[np.searchsorted(values, ages)] / tails[0])

    def quantile(self, uniforms: Floats) -> Floats:
        """Invert the distribution function."""
        if self._atoms is None:
            return np.asarray(np.maximum(self._scipy.ppf(uniforms), self.support[0]))
        values, masses = self._atoms
        cumulative = np.cumsum(masses)
        return values[np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")]


@cache
def _catalogue() -> dict[str, Any]:
    """The fixed set in which a distribution's name is looked up: scipy's own."""
    from scipy import stats

    kinds = (stats.rv_discrete, stats.rv_continuous)
    return {name: value for name, value in vars(stats).items() if isinstance(value, kinds)}


def _shapes(family: str) -> list[str]:
    return [name.strip() for name in (_catalogue()[family].shapes or "").split(",") if name]


def fixed(value: float) -> Sojourn:
    """Make a sojourn that is always ``value``."""
    number = within("a fixed sojourn", value, 0, math.inf, "[)")
    return Sojourn("fixed", (("value", int(number) if number.is_integer() else number),))


def empirical(values: ArrayLike, weights: ArrayLike | None = None) -> Sojourn:
    """Make a sojourn distribution from observed sojourns.

    Parameters
    ----------
    values
        The observations. Repeats add up.
    weights
        A count or probability for each observation; equal by default.

    Examples
    --------
    >>> empirical([1, 1, 4]).moments
    (2.0, 2.0)
    """
    observed = finite_array("values", values, 1)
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
            raise ValueError(f"{family}'s {key} must be one finite number, got {value!r}")
    sojourn = Sojourn(family, tuple(sorted(parameters.items())))
    if sojourn._is_own:
        n, p, mu = parameters.get("n", 0), parameters.get("p", 1), parameters.get("mu", 0)
        valid = 0 <= p <= 1 and mu >= 0 and n >= 0 and n % 1 == 0 and (p > 0 or family != "geom")
    else:
        if family not in _catalogue():
            raise ValueError(unknown("distribution", family, ["empirical", *_catalogue()]))
        shifts = ["loc"] if hasattr(_catalogue()[family], "pmf") else ["loc", "scale"]
        check_keys(parameters, _shapes(family), shifts)
        valid = not math.isnan(sojourn.support[0])
    if not valid:
        raise ValueError(f"{sojourn} has parameters outside their range")
    return sojourn


def _from_scipy(law: Any) -> Sojourn:
    if hasattr(law, "icdf"):
        return Sojourn("custom", (), law)
    if not hasattr(law, "dist"):
        if law.numargs:
            raise ValueError(f"{law.name} needs its parameters, as in {law.name}({law.shapes})")
        law = law()
    if hasattr(law.dist, "xk"):
        return empirical(law.dist.xk + (law.support()[0] - law.dist.xk[0]), law.dist.pk)
    family = law.dist.name
    if type(_catalogue().get(family)) is not type(law.dist):
        return Sojourn("custom", (), law)
    keys = [*_shapes(family), "loc", "scale"]
    return named(family, **dict(zip(keys, law.args, strict=False)), **law.kwds)


def _from_mapping(stored: Mapping[str, Any]) -> Sojourn:
    parameters = dict(stored)
    family = parameters.pop("distribution", None)
    if not isinstance(family, str):
        raise ValueError(f"the key 'distribution' must give a name, got {dict(stored)!r}")
    if family != "empirical":
        return named(family, **parameters)
    check_keys(parameters, ["values", "probs"])
    total = finite_array("probs", parameters["probs"], 1).sum()
    if abs(total - 1) > 1e-6:
        raise ValueError(f"probs must sum to 1, got {total}")
    return empirical(parameters["values"], parameters["probs"])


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


def to_json(sojourn: Sojourn) -> Any:
    """Give the stored form, which ``as_sojourn`` reads."""
    if sojourn.family == "fixed":
        return sojourn.public
    if sojourn.family != "custom":
        return {"distribution": sojourn.family, **sojourn.parameters}
    if sojourn.is_discrete:
        values, masses = sojourn.table(100_000)
        if math.isclose(values @ masses, sojourn.moments[0], rel_tol=1e-9):
            return to_json(empirical(values, masses))
    raise ValueError(
        f"the sojourn {sojourn} has no name in scipy.stats and no short table, so it cannot be "
        "stored; use a named distribution or fom_gym.empirical"
    )
