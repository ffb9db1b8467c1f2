import hashlib
import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import IDS, MODES, few_slots

import fom_gym
from fom_gym.scenarios.applications import pooling_weights

# A -v0 id never changes. If one of these must, register a -v1 and keep the old id as it is.
FINGERPRINTS = {
    "fom_gym/FullyOnlineMatching-v0": "eb9f28c5a70fb4c5",
    "fom_gym/RidePooling-v0": "5e7cedff2c6d49af",
    "fom_gym/RidePoolingMemoryless-v0": "8ce9eb1715d346e1",
    "fom_gym/Matchmaking-v0": "f15411d477b83549",
    "fom_gym/HeavyTail-v0": "4c90d8e36872f39d",
    "fom_gym/KidneyExchange-v0": "942fcd85693db56f",
    "fom_gym/Tiny-v0": "cdbe9af376bc211e",
    "fom_gym/PaperGeometric-v0": "eb9f28c5a70fb4c5",
    "fom_gym/PaperBinomial-v0": "031f6f4f6929dc0a",
    "fom_gym/PaperPoisson-v0": "a75fe4993b249a6f",
    "fom_gym/TwoThirds-v0": "718e7f4852349f89",
    "fom_gym/OneThird-v0": "9144b3a2193c659d",
    "fom_gym/OneHalf-v0": "6d76a156ebe200ee",
    "fom_gym/RushHour-v0": "0bee6db50cc1b3eb",
    "fom_gym/City-v0": "162c22788fa2afc0",
    "fom_gym/Reserve-v0": "022fddfef827d1a9",
    "fom_gym/BloodBank-v0": "1719c3bd37776b48",
    "fom_gym/Dispatch-v0": "5fded8247f256419",
    "fom_gym/Freight-v0": "d6e805970a3c23b9",
}


def fingerprint(name):
    """Digest a seeded episode in each mode, with sums rounded past any processor's last bits."""
    digest = hashlib.sha256()
    for pairs in MODES:
        env = gym.make(name, pairs=pairs, slots=few_slots(name, pairs))
        (obs, info), ended, reward = env.reset(seed=2023), False, 0.0
        mixer, sums, uniforms = np.cos(np.arange(len(obs))), np.zeros(2), np.random.default_rng(0)
        times = np.zeros(2)
        while not ended:
            times += np.sum(info.pop("waited", 0)), info.pop("clock", 0)
            digest.update(b"".join(np.asarray(value, "<i8").tobytes() for value in info.values()))
            legal = np.flatnonzero(info["action_mask"])
            action = legal[int(uniforms.random() * len(legal))] * (uniforms.random() < 0.5)
            sums += obs @ mixer, reward
            obs, reward, ended, _, info = env.step(action)
        digest.update(f"{len(obs)} {sums[0]:.3f} {sums[1]:.5f}".encode())
        digest.update(f"{times[0]:.10g} {times[1]:.10g}".encode() * bool(times.any()))
    return digest.hexdigest()[:16]


@pytest.mark.parametrize("name", IDS)
def test_a_seeded_episode_of_each_id_is_unchanged(name):
    assert fingerprint(name) == FINGERPRINTS[name]


def test_pooling_weights_equal_the_best_of_the_four_routes():
    pickups, dropoffs = np.random.default_rng(0).random((2, 12, 2))
    weights = pooling_weights(pickups, dropoffs)
    for x, y in itertools.product(range(12), repeat=2):
        routes = itertools.product(
            itertools.permutations(pickups[[x, y]]), itertools.permutations(dropoffs[[x, y]])
        )
        shared = min(np.abs(np.diff([*ups, *offs], axis=0)).sum() for ups, offs in routes)
        solo = np.abs(pickups - dropoffs)[[x, y]].sum()
        assert weights[x, y] == pytest.approx(max(solo - shared, 0), abs=1e-9)


def test_the_recipes_follow_their_descriptions():
    ride, memoryless = map(fom_gym.scenario, ("RidePooling", "RidePoolingMemoryless"))
    assert np.array_equal(ride.weights, memoryless.weights)
    assert (ride.sojourn_variances[0], memoryless.sojourn_variances[0]) == pytest.approx((20, 380))
    rated = fom_gym.scenario("Matchmaking")
    assert rated.weights[0, 1] == pytest.approx(np.exp(-5 / 39 / 0.3))
    heavy = fom_gym.scenario("HeavyTail")
    logs = np.log(heavy.weights[np.triu_indices(50)])
    assert (logs.mean(), logs.std()) == pytest.approx((0, 1), abs=0.08)
    assert 5 <= heavy.mean_sojourns.min() < heavy.mean_sojourns.max() <= 35


def test_kidney_swaps_respect_blood_groups():
    instance = fom_gym.scenario("KidneyExchange")
    groups = [[set(g) - {"O"} for g in name.split()[0].split("/")] for name in instance.names]
    swaps = np.argwhere(instance.weights)
    assert len(swaps) > 1000
    assert all(x != y and groups[y][1] <= groups[x][0] for x, y in swaps)
    assert sum(not patient for patient, _ in groups) / 300 == pytest.approx(0.59, abs=0.08)


def test_recipes_take_their_parameters_as_keywords():
    instance = gym.make(
        "fom_gym/RidePooling-v0", routes=7, mean_sojourn=3, horizon=9
    ).unwrapped.instance
    assert (len(instance.names), instance.mean_sojourns[0], instance.horizon) == (7, 3, 9)
    with pytest.raises(TypeError, match="did you mean 'routes'"):
        gym.make("fom_gym/RidePooling-v0", route=7)
    with pytest.raises(ValueError, match=r"mean_sojourn.*got -1"):
        gym.make("fom_gym/Matchmaking-v0", mean_sojourn=-1)
