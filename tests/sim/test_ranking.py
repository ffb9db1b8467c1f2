"""The pool's sort, against NumPy's."""

import numpy as np
import pytest

from fom_gym._jit import kernel
from fom_gym.sim.intrinsics import LANES, after, count_above, prefetch
from fom_gym.sim.ranking import make_scratch, rank_falling

KEYS = {
    "uniform": lambda random, n: random.random(n),
    "mostly zero": lambda random, n: random.random(n) * (random.random(n) < 0.1),
    "zeros of both signs": lambda random, n: random.choice([0.0, -0.0], n),
    "equal": lambda random, n: np.full(n, 0.3),
    "ties": lambda random, n: random.choice([-0.0, 0.0, 0.3, 0.1 + 0.2, 2.0], n),
    "decades": lambda random, n: 10.0 ** random.uniform(-323, 308, n),
    "last bits": lambda random, n: 1 + random.integers(0, 9, n) * 2.0**-52,
    "cluster and outliers": lambda random, n: np.where(
        random.random(n) < 0.9, 1 + 1e-12 * random.random(n), random.choice([5e-324, 1e308], n)
    ),
}


@kernel
def rank(scratch, count):
    rank_falling(scratch, count)


@pytest.mark.parametrize("kind", KEYS)
def test_keys_are_ranked_as_by_a_stable_sort(kind):
    random, scratch = np.random.default_rng(0), make_scratch(4000)
    for count in [4000, *range(130), 255, 256, 257, 513, 1500]:
        scratch.keys[:count] = keys = KEYS[kind](random, count)
        rank(scratch, count)
        assert scratch.order[:count].tolist() == np.argsort(-keys, kind="stable").tolist()


@kernel
def compiled(codes, start, code):
    prefetch(codes, 10**12)
    return count_above(codes, start, code), after(np.uintp(start))


def test_the_intrinsics_compile_to_what_they_mean():
    codes = np.random.default_rng(0).integers(-9, 9, 2 * LANES, np.int32)
    for start, code in enumerate(codes[:LANES]):
        expected = count_above(codes, start, code), after(np.uintp(start))
        assert compiled(codes, start, code) == expected
