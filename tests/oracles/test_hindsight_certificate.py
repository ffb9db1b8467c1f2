"""The checker accepts proofs written by hand, and rejects each kind of wrong one."""

from dataclasses import replace

import numpy as np
import pytest

from fom_gym.model.instance import Instance
from fom_gym.model.trace import Trace
from fom_gym.oracles.certificate import check_optimality
from fom_gym.oracles.hindsight import Duals, HindsightOptimum, hindsight_opt
from fom_gym.scenarios.paper import paper_instance

# A triangle of weight 4, an edge (2, 3) of weight 1, and a participant 4 with no edge.
INSTANCE = Instance([[4, 1, 0], [1, 0, 0], [0, 0, 0]], [0.5, 0.25, 0.25], 1, 5)
TRACE = Trace([0, 0, 0, 1, 2], [2, 1, 1, 1, 0])
PROOF = {
    "participants": [0.0, 0.0, 0.0, 1.0, 0.0],
    "blossoms": [4.0],
    "innermost": [0, 0, 0, -1, -1],
    "parents": [-1],
}


def check(value=5.0, pairs=((0, 1), (2, 3)), **changes):
    duals = Duals(**{name: np.array(values) for name, values in (PROOF | changes).items()})
    check_optimality(INSTANCE, TRACE, HindsightOptimum(value, list(pairs), duals))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"value": 5.000001}, "the value is"),
        ({"value": np.nan}, "the value is"),
        ({"value": 4, "pairs": [(0, 2)]}, "short of"),
        ({"value": 8, "pairs": [(0, 1), (1, 2)]}, "two pairs"),
        ({"pairs": [(0, 3), (1, 2)]}, "who meet"),
        ({"pairs": [(1, 0), (2, 3)]}, "in order"),
        ({"pairs": [(-1, 0)]}, "not two participants"),
        ({"pairs": [(4, 5)]}, "not two participants"),
        ({"pairs": [(3, 4)]}, "no edge"),
        ({"participants": [0, 0, 0, 0, 1]}, r"cover the edge \(2, 3\)"),
        ({"participants": [0, 0, 0, 2, -1]}, "negative"),
        ({"participants": [0, 0, 0, 1, np.nan]}, "not finite"),
        ({"participants": [0, 0, 0, 1, 1e-6]}, "short of"),
        ({"participants": [0, 0, 0, 1]}, "lengths"),
        ({"blossoms": [3.999999]}, "cover"),
        ({"innermost": [0, 0, -1, -1, -1]}, r"cover the edge \(1, 2\)"),
        ({"innermost": [0, 0, 0, 0, 0]}, "short of"),
        ({"innermost": [0, 0, 0, 1, -1]}, "nested"),
        ({"parents": [0]}, "nested"),
    ],
)
def test_each_flaw_is_named(changes, message):
    check()
    with pytest.raises(ValueError, match=message):
        check(**changes)


def test_only_blossoms_around_both_ends_cover_an_edge():
    nested = {"innermost": [0, 1, 2, -1, -1], "parents": [2, 2, -1]}
    check(blossoms=[9, 9, 4], **nested)
    with pytest.raises(ValueError, match="cover"):
        check(blossoms=[9, 9, 3], **nested)


def test_a_result_without_duals_proves_nothing():
    with pytest.raises(ValueError, match="duals=True"):
        check_optimality(INSTANCE, TRACE, hindsight_opt(INSTANCE, TRACE))


def test_no_dual_of_a_real_proof_can_be_moved():
    instance = paper_instance(50.5, "poisson", 20, horizon=151)
    trace = instance.sample(0)
    result = hindsight_opt(instance, trace, duals=True)
    check_optimality(instance, trace, result)
    assert (result.duals.blossoms > 1e-6).sum() > 3
    for name in ("participants", "blossoms"):
        for index in range(0, len(getattr(result.duals, name)), 2):
            for step in (-1e-6, 1e-6):
                values = getattr(result.duals, name).copy()
                values[index] += step
                wrong = replace(result, duals=replace(result.duals, **{name: values}))
                with pytest.raises(ValueError, match=r"cover|short of|negative"):
                    check_optimality(instance, trace, wrong)
