"""``FeatureLayout`` keeps a JAX array, also while JAX traces it."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import fom_gym

jax = pytest.importorskip("jax")


@pytest.mark.parametrize("method", ["split", "group"])
def test_a_jax_array_stays_one_under_jit_and_vmap(method):
    envs = gym.make_vec("fom_gym/Matchmaking-v0", 3, pairs="any", slots=4, observation="full")
    envs.reset(seed=0)
    obs = [envs.step([0, 0, 0])[0] for _ in range(2)][-1]
    parts_of = partial(getattr(envs.features, method), slot_mask=True)
    expected = parts_of(obs)
    assert 0 < expected["slot_mask"].mean() < 1
    for function in (parts_of, jax.jit(parts_of), jax.jit(jax.vmap(parts_of))):
        parts = function(jax.numpy.asarray(obs))
        assert parts.keys() == expected.keys()
        for key, part in parts.items():
            assert isinstance(part, jax.Array)
            np.testing.assert_array_equal(part, expected[key], strict=True)


def test_gradients_pass_through():
    features = fom_gym.FeatureLayout(4, "any")
    slope = jax.jit(jax.grad(lambda obs: sum(x.sum() for x in features.group(obs).values())))
    expected = [1 + name.startswith("pair") for name in features.names]
    assert slope(jax.numpy.ones(features.size)).tolist() == expected
