"""``FeatureLayout.split`` and ``group`` on tensors, and the slots that they call filled."""

import gymnasium as gym
import numpy as np
import pytest
from support import ID, assert_same

from fom_gym import FeatureLayout, Instance


@pytest.mark.parametrize("slots", [1, 5])
def test_a_tensor_stays_one_with_its_gradients(slots):
    torch = pytest.importorskip("torch", reason="needs the rl extra")
    features = FeatureLayout(slots, "any", "full", True)
    obs = torch.rand(2, 3, features.size, generator=torch.manual_seed(0)).requires_grad_()
    for method in (features.split, features.group):
        parts, expected = method(obs, True), method(obs.detach().numpy(), True)
        assert_same({key: part.detach().numpy() for key, part in parts.items()}, expected)
        assert all(torch.equal(part, parts[key]) for key, part in torch.vmap(method)(obs).items())
    sum(part.sum() for part in features.group(obs).values()).backward()
    assert obs.grad[0, 0].tolist() == [1 + name.startswith("pair") for name in features.names]


def test_numpy_gets_the_released_keys_and_a_plain_matrix():
    features = FeatureLayout(3, "any")
    parts = features.group([list(range(features.size))] * 2)
    assert list(parts) == ["market", "slots", "pairs"] and parts["pairs"].flags.c_contiguous
    assert parts["pairs"][1].tolist() == [[0, 14, 15], [14, 0, 16], [15, 16, 0]]


@pytest.mark.parametrize("rate", [None, 3.0])
def test_the_slot_mask_marks_those_present(rate):
    """One type has no edge and one never waits, so several of their features are 0."""
    weights = [[0, 0, 0], [0, 1, 2], [0, 2, 0]]
    market = Instance(weights, [0.3, 0.4, 0.3], [3, 4, 0], 60, arrival_rate=rate)
    envs = gym.make_vec(ID, 4, instance=market, pairs="any", slots=6)
    obs, info = envs.reset(seed=0)
    for _ in range(100):
        mask = envs.features.group(obs, slot_mask=True)["slot_mask"]
        np.testing.assert_array_equal(mask, info["types"] >= 0, strict=True)
        obs, *_, info = envs.step(info["action_mask"][:, 1])
