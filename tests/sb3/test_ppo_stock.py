"""``tuned_ppo`` where a participant's worth depends on who else is waiting."""

import numpy as np
import pytest

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

from scipy import stats

from fom_gym import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv, Instance, Trace
from fom_gym.sb3 import tuned_ppo
from fom_gym.sb3.learner.graph import indices_in, owners, read_graph
from fom_gym.sim.observation import usual_weight

SETTINGS = {"pairs": "any", "slots": 12, "observation": "full"}


def two_stocks():
    """Give two kinds of supply, each with its own usual orders and its own rare, rich ones."""
    weights = np.zeros((6, 6))
    weights[0, [2, 4]] = weights[1, [3, 5]] = 1, 10
    probs = [0.14, 0.16, 0.3, 0.35, 0.02, 0.03]
    return Instance(weights + weights.T, probs, [stats.geom(1 / 40)] * 2 + [0] * 4, 2000)


def test_the_stock_counts_each_slots_type_its_partners_and_theirs():
    envs = FullyOnlineMatchingVectorEnv(16, two_stocks(), **SETTINGS)
    envs.reset(seed=0)
    for _ in range(20):
        obs, *_, info = envs.step(np.zeros(16, int))
    graph = read_graph(obs, indices_in(envs.features))
    pools = info["types"][owners(graph.slot_counts)]
    types = np.take_along_axis(pools, graph.places[:, None], 1)
    alike, partners, rivals = (6 / (graph.stock[:, 2::2] + 2) - 1).T
    assert alike == pytest.approx((pools == types).sum(axis=1), abs=1e-4)
    weights = two_stocks().weights[types, pools] * (pools >= 0)
    assert partners == pytest.approx((weights > 0).sum(axis=1), abs=1e-4)  # one order at a time
    # An order's partners have only that order, and a unit's partner has all of its kind.
    assert rivals == pytest.approx((partners > 0) * np.where(types[:, 0] < 2, alike, 1), abs=1e-4)
    assert graph.stock[:, 0] * usual_weight(two_stocks()) == pytest.approx(weights.max(1), rel=1e-5)
    assert min(alike.max(), partners.max(), rivals.max()) > 3.5


def test_it_keeps_the_last_unit_of_a_kind_however_many_others_wait():
    model = tuned_ppo(two_stocks(), slots=12, learning_rate=0.01, batch_size=256).learn(40_000)

    def serves_the_last(arrivals):
        trace = Trace([*arrivals, *[2] * 99], [99] * 7 + [0] * 100)
        env = FullyOnlineMatchingEnv(two_stocks(), **SETTINGS)
        env.reset(options={"trace": trace})
        for _ in arrivals[1:]:
            obs = env.step(0)[0]
        return model.predict(obs, deterministic=True)[0] > 0

    few_zeros, few_ones = [1, 1, 1, 0, 1, 1, 1], [0, 0, 0, 1, 0, 0, 0]
    assert [serves_the_last([*few_zeros, order]) for order in (2, 3, 4)] == [False, True, True]
    assert [serves_the_last([*few_ones, order]) for order in (2, 3, 5)] == [True, False, True]


def test_a_negative_price_does_not_put_a_light_pair_before_a_heavy_one():
    model = tuned_ppo(two_stocks(), n_envs=16, slots=12)
    model.policy.actor.price.bias.data[0] = -20
    env = FullyOnlineMatchingEnv(two_stocks(), **SETTINGS)
    env.reset(options={"trace": Trace([0, 2, 4, *[2] * 99], [99] * 102)})
    obs = [env.step(0)[0] for _ in range(2)][-1]
    assert env.step(model.predict(obs, deterministic=True)[0])[1] == 10


def test_the_entropy_bonus_falls_unless_it_is_set():
    small = {"n_envs": 2, "n_steps": 8, "batch_size": 16, "slots": 4}
    model = tuned_ppo(two_stocks(), **small)
    first = model.ent_coef
    assert (first, model.learn(32).ent_coef) == pytest.approx((0.205, 0.005))
    model.ent_coef = 0.3
    assert model.learn(32).ent_coef == 0.3
    assert tuned_ppo(two_stocks(), ent_coef=first, **small).learn(32).ent_coef == first
