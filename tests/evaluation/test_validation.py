"""``Validation``, against ``evaluate`` on its traces."""

import gymnasium as gym
import numpy as np
import pytest
from support import ID, small_instance

import fom_gym
from fom_gym.kit import derive_seeds
from fom_gym.wrappers import MaskedObservation

MARKET = small_instance(4)


def test_its_ratio_is_evaluates_on_its_traces():
    validation = fom_gym.Validation(MARKET, 4, seed=3)
    report = fom_gym.evaluate("GRD", MARKET, traces=validation.traces)
    assert validation.ratio("GRD") == report["GRD"].ratio
    # These are the seeds that the released RatioCallback has.
    assert validation.traces == list(map(MARKET.sample, derive_seeds("tuning", -4, 4)))


def test_no_other_purpose_has_its_seeds():
    ours = [seed for stream in range(20) for seed in derive_seeds("validation", stream, 50)]
    assert min(ours) >= 10**12 and len(set(ours)) == len(ours)
    for purpose in ("training", "evaluation", "tuning", "search", "ceiling", "policy"):
        assert set(ours).isdisjoint(s for n in range(20) for s in derive_seeds(purpose, n, 50))


def scaled(seed):
    market = small_instance(seed)
    return market.replace(weights=market.weights * 10.0 ** (seed % 7))


@pytest.mark.parametrize(
    "given", [scaled, lambda seed=0: scaled(seed), gym.make(ID, instance=scaled)]
)
def test_each_market_of_a_generator_counts_the_same(given):
    validation = fom_gym.Validation(given, 12)
    pairs = zip(validation.instances, validation.traces, strict=True)
    ratios = [fom_gym.evaluate("GRD", x, traces=t, lp=False)["GRD"].ecr for x, t in pairs]
    value, (low, high) = validation.ratio("GRD")
    assert len(set(validation.instances)) > 9
    assert low < value == pytest.approx(np.nanmean(ratios)) and value < high


def test_it_plays_through_an_env_up_to_its_step_limit():
    envs = MaskedObservation(gym.make_vec(ID, 2, instance=MARKET, max_episode_steps=20))
    validation = fom_gym.Validation(envs, 3)
    assert list(map(len, validation.traces)) == [20] * 3
    assert validation.ratio(lambda obs, _: int(obs["action_mask"][1])) == validation.ratio("GRD")


def test_bad_input_and_a_failing_policy_raise():
    for arguments, message in [
        ((MARKET, 0), "episodes"),
        ((MARKET, 2, -1), "seed"),
        ((lambda seed: seed,), "generator returned 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            fom_gym.Validation(*arguments)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        fom_gym.Validation(MARKET).ratio(lambda obs, info: 1 / 0)
