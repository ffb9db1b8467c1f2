"""A policy's ``reset`` is called whatever its arguments are called."""

import pytest
from support import small_instance

import fom_gym
from fom_gym.kit import derive_seeds

MARKET, SEED = small_instance(4), derive_seeds("policy", 0, 1)[0]
RESETS = [
    (lambda instance, seed: (instance, seed), (MARKET, SEED)),
    (lambda market, rng: (market, rng), (MARKET, SEED)),
    (lambda market=None, rng=0: (market, rng), (MARKET, SEED)),
    (lambda instance, seed, /: (instance, seed), (MARKET, SEED)),
    (lambda seed, instance: (instance, seed), (MARKET, SEED)),
    (lambda seed, market: (market, seed), (MARKET, SEED)),
    (lambda market, *, rng: (market, rng), (MARKET, SEED)),
    (lambda market, verbose=False, seed=None: (market, verbose, seed), (MARKET, False, SEED)),
    (lambda market, **others: (market, others), (MARKET, {"seed": SEED})),
    (lambda *both: both, (MARKET, SEED)),
    (lambda **both: both, {"instance": MARKET, "seed": SEED}),
    (lambda instance: instance, MARKET),
    (lambda seed=None: seed, SEED),
]


def calls_of(reset, method):
    calls = []

    def record(*arguments, **keywords):
        calls.append(reset(*arguments, **keywords))

    record.__wrapped__ = reset  # it has that signature
    kind = type("Mine", (), {method: lambda self, obs, info: 0, "reset": staticmethod(record)})
    fom_gym.evaluate([kind()], MARKET, 1, lp=False)
    return calls


@pytest.mark.parametrize("method", ["act", "__call__"])
@pytest.mark.parametrize(("reset", "expected"), RESETS)
def test_it_gets_the_instance_and_the_seed(reset, expected, method):
    assert calls_of(reset, method) == [expected]


def test_it_may_take_less_but_not_more():
    assert calls_of(lambda: "called", "act") == ["called"]
    assert calls_of(lambda market: market, "act") == [MARKET]
    with pytest.raises(RuntimeError, match=r"missing 1 required .* 'third'"):
        calls_of(lambda first, second, third: 0, "act")


@pytest.mark.parametrize(
    "reset", [lambda: 0, lambda rows: 0, lambda rows=1, device=None: 0, lambda a, b, c: 0]
)
def test_a_networks_reset_for_other_ends_is_left_alone_with_a_warning(reset):
    with pytest.warns(RuntimeWarning, match="may serve other ends"):
        assert calls_of(reset, "__call__") == []
