"""Prices that make the decomposition tight: the duals of an LP for the market's steady state.

Each geometric type is a birth and death chain, which serves a visitor only while it has stock.
All other matches are flows. The LP is only an approximation, since any prices are valid.
"""

from typing import Any

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...model.instance import Instance, sojourns_of
from ..lp import degree_rows, maximise

_STOCK = 24  # the most that a chain holds


def queue_prices(instance: Instance, visits: Bools) -> tuple[Floats, Ints]:
    """Give each type's price, and the edges that carry a flow, the most valuable first."""
    from scipy import sparse

    weights, probs = instance.weights, np.where(instance.arrival_probs, instance.arrival_probs, 1)
    queues = np.array([law.family == "geom" for law in sojourns_of(instance)]) & ~visits
    served = np.outer(queues, visits)
    x, y = np.nonzero(np.triu(weights * ~(served | served.T)))
    loads = probs * instance.mean_sojourn_steps.clip(0.1, instance.horizon)
    most = np.minimum(loads[x] * probs[y] + loads[y] * probs[x], np.minimum(probs[x], probs[y]))
    most = np.where(x == y, probs[x] * loads[x] / (1 + 2 * loads[x]), most)
    gains, uses = [weights[x, y] * most], [degree_rows(probs, x, y, most)]
    chains, limits = [sparse.csr_array((0, len(x)))], [1.0 * ~queues]
    for queue in np.flatnonzero(queues):
        partners = np.flatnonzero(weights[queue] * visits)
        chains.append(_chain(probs[partners] / probs[queue], loads[queue]))
        limits.append(np.arange(chains[-1].shape[0]) == 0)
        takes = np.eye(len(probs))[:, [*partners, queue]] * np.append(np.ones(len(partners)), -1)
        uses += [sparse.csr_array((len(probs), _STOCK + 1)), sparse.kron(takes, np.ones(_STOCK))]
        earns = np.append((weights[queue] * probs)[partners], 0)
        gains += [np.zeros(_STOCK + 1), np.repeat(earns, _STOCK)]
    rows = sparse.vstack([sparse.hstack(uses), sparse.block_diag(chains)])
    shares, duals = maximise(np.concatenate(gains), rows, np.concatenate(limits))
    order = np.argsort(-(values := gains[0] * shares[: len(x)]), kind="stable")
    return duals[: len(probs)].clip(0) / probs, np.column_stack([x, y])[order[values[order] > 0]]


def _chain(rates: Floats, load: float) -> Any:
    """Give a chain's constraints. ``rates`` are its visitors', in units of its own arrival rate.

    The variables are the chance of each stock, then for each visitor the chance of having each
    stock and serving it, then the flow out of each stock to other residents.
    """
    from scipy import sparse

    stocked, each = sparse.eye(_STOCK, _STOCK + 1, 1), sparse.eye(_STOCK)
    falls = sparse.diags(np.arange(1, _STOCK + 1) / load) @ stocked - sparse.eye(_STOCK, _STOCK + 1)
    serving = sparse.eye(_STOCK * len(rates), _STOCK * (len(rates) + 1))
    return sparse.bmat(
        [
            [np.ones((1, _STOCK + 1)), None],  # the chances add up to 1
            [
                falls,
                sparse.kron(np.append(rates, 1), each),
            ],  # no more falls from a stock than rises
            [-sparse.kron(np.ones((len(rates), 1)), stocked), serving],
        ]
    )
