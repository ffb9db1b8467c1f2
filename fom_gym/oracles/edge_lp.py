"""The form that LP (2) and RCP's LP share: how an answer is proven, and a solver for any graph."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._blas import one_blas_thread
from ..limits import check_memory
from .smoothing import SmoothDual

_PROMISED = 1e-6  # the most by which an answer may fall short of its dual bound, as a share
_SOUGHT = 1e-9  # the same, for Newton's method to stop early
_THREADED = 2000  # types, above which a dense factorisation is large enough for several threads


def check_lp_memory(types: int, matrices: float) -> None:
    """Refuse a stage of an LP if so many more ``matrices`` of ``types`` squared do not fit.

    >>> check_lp_memory(types=100, matrices=4)
    """
    advice = "use fewer types, or pass lp=False and leave out SAM, COLLINA and RCP"
    check_memory(8 * matrices * types**2, f"the LP of {types:,} types", advice)


def lp_threads(types: int) -> AbstractContextManager[None]:
    """Keep BLAS on one thread for an LP with few ``types``.

    >>> with lp_threads(types=100):
    ...     inverse = np.linalg.inv(np.eye(100))
    """
    import scipy.linalg  # noqa: F401, it has a BLAS of its own, which must be loaded to be limited

    return one_blas_thread() if types <= _THREADED else nullcontext()


@dataclass(frozen=True, eq=False)
class EdgeLP:
    """Maximise Σ w[i, j] x[i, j] over x, a >= 0, with Σ_j (x[i, j] + x[j, i]) + a[i] = p[i].

    Attributes
    ----------
    weights, probs
        The symmetric w, and p.
    caps
        Each x[i, j] is at most ``caps[i, j]``, which is 0 if w[i, j], p[i] or p[j] is.
    needs_waiting
        Whether each cap is multiplied by a[i] / p[i], the share of type i that is left waiting.

    Examples
    --------
    >>> EdgeLP(np.ones((1, 1)), np.ones(1), caps=np.ones((1, 1))).solve().round(3).tolist()
    [[0.5]]
    """

    weights: Floats
    probs: Floats
    caps: Floats
    needs_waiting: bool = False

    def bound(self, prices: Floats) -> float:
        """Bound the optimum from above, by weak duality. Any price for each type will do."""
        prices = np.maximum(prices, 0)
        surpluses = self.weights - prices[:, None]
        surpluses -= prices
        offers = np.einsum("ij,ij->i", self.caps, np.maximum(surpluses, 0, out=surpluses))
        combine = np.maximum if self.needs_waiting else np.add
        return float(combine(self.probs * prices, offers).sum())

    def feasible(self, rates: Floats) -> Floats:
        """Lower some rates until they meet every constraint."""
        rates = np.clip(rates, 0, self.caps)
        loads = (rates.sum(axis=0) + rates.sum(axis=1)) / np.where(self.probs > 0, self.probs, 1)
        if self.needs_waiting:
            loads += (rates / np.where(self.caps > 0, self.caps, 1)).max(axis=1)
        loads = np.maximum(loads, 1)
        rates /= np.maximum(loads[:, None], loads)
        return np.asarray(rates)

    def error(self, rates: Floats, prices: Floats) -> float:
        """Bound how far some rates are from feasible and optimal, as a share of the optimum."""
        # Prices that are a hair too low give a weak bound where sojourns are long.
        upper = min(self.bound(prices), self.bound(prices * (1 + _PROMISED / 5)))
        lowered = self.feasible(rates)
        changes = rates - lowered
        moved = np.vdot(self.weights, np.abs(changes, out=changes))
        return float(upper - np.vdot(self.weights, lowered) + moved) / (upper or 1.0)

    def proves(self, rates: Floats, prices: Floats) -> bool:
        """Tell whether the prices prove the rates optimal, to one part in a million."""
        return self.error(rates, prices) <= _PROMISED

    def solve(self) -> Floats:
        """Give rates that are proven optimal, or raise. The time grows with the types cubed."""
        check_lp_memory(len(self.probs), 15)
        rates, prices = np.zeros(self.caps.shape), np.zeros(len(self.probs))
        most = np.minimum(self.caps, np.minimum(self.probs[:, None], self.probs))
        least = (self.weights * most).max() * 1e-12 / most.size
        caps = np.where(self.weights * self.caps > least, self.caps, 0)  # the rest add nothing
        types = np.flatnonzero(caps.any(axis=0) | caps.any(axis=1))
        if not len(types):
            return rates
        block = np.ix_(types, types)
        weights = np.where((caps > 0) | (caps.T > 0), self.weights, 0)[block]
        unit, best, error = weights.max(), rates, np.inf
        dual = SmoothDual(weights / unit, self.probs[types], caps[block], self.needs_waiting)
        for width in dual.widths():
            if width > 1e-6:
                continue
            rates[block], prices[types] = dual.rates(), dual.prices * unit
            found = self.feasible(rates)
            if (off := self.error(found, prices)) < error:
                best, error = found, off
            if error <= _SOUGHT:
                break
        if not error <= _PROMISED:
            raise RuntimeError(
                f"the LP solver could not prove an answer optimal: its best is within {error:.3g} "
                f"of the dual bound, and {_PROMISED:g} is needed"
            )
        return best
