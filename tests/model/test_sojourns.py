"""Every kind of scipy distribution gives the right numbers, and survives a file and a pickle."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import Instance

if not hasattr(stats, "Binomial"):
    pytest.skip("this scipy lacks the newer distribution objects", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
Normal, Uniform = stats.Normal, stats.Uniform
Gamma = stats.make_distribution(stats.gamma)
AGES = np.array([0, 0.3, 0.9, 1.7, 2.5, 3.6, 5.2, 8.4, 40])
STORED = Path(__file__).parents[1] / "formats" / "instance-2.json"


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x * x / 4


class Steps(stats.rv_discrete):
    def _pmf(self, k):
        return k / 10


class Exponential:
    __make_distribution_version__ = "1.16.0"
    parameters = {"rate": {"endpoints": (0, np.inf)}}  # noqa: RUF012
    support = {"endpoints": (0, np.inf)}  # noqa: RUF012

    def pdf(self, x, rate):
        return rate * np.exp(-rate * x)

    def ccdf(self, x, rate):
        return np.exp(-rate * x)


def market(sojourns, rate=1, types=1):
    return Instance(np.ones((types, types)), [1 / types] * types, sojourns, 30, arrival_rate=rate)


def reloaded(instance, folder):
    instance.save(folder / "i.json")
    return Instance.load(folder / "i.json"), json.loads((folder / "i.json").read_text())["version"]


TWO_BINS = stats.rv_histogram(([0.3, 0, 0.7], [0, 1, 3, 6]), density=False)
TWINS = {  # each beside the classic distribution that it equals
    "truncate": (
        lambda: stats.truncate(Normal(mu=3, sigma=2), lb=0),
        stats.truncnorm(-1.5, np.inf, 3, 2),
    ),
    "exp": (lambda: stats.exp(Normal(mu=1, sigma=0.5)), stats.lognorm(0.5, scale=np.e)),
    "log": (lambda: stats.log(stats.make_distribution(stats.pareto)(b=1)), stats.expon()),
    "abs": (lambda: stats.abs(Normal(mu=1, sigma=2)), stats.foldnorm(0.5, scale=2)),
    "affine": (lambda: 3 * Gamma(a=2) + 1, stats.gamma(2, 1, 3)),
    "mirrored": (lambda: 5 - Uniform(a=0, b=2), stats.uniform(3, 2)),
    "square": (lambda: Normal() ** 2, stats.chi2(1)),
    "cube": (lambda: Uniform(a=0, b=1) ** 3, stats.powerlaw(1 / 3)),
    "reciprocal": (lambda: 2 / Gamma(a=5), stats.invgamma(5, scale=2)),
    "power of": (lambda: 2 ** Uniform(a=0, b=2), stats.loguniform(1, 4)),
    "order": (lambda: stats.order_statistic(Uniform(a=0, b=5), r=2, n=4), stats.beta(2, 3, 0, 5)),
    "mixture": (
        lambda: stats.Mixture([Uniform(a=0, b=1), Uniform(a=3, b=6)], weights=[0.3, 0.7]),
        TWO_BINS,
    ),
    "histogram": (lambda: stats.rv_histogram(([2, 2], [0, 1, 2]))(1, 3), stats.uniform(1, 6)),
    "long tail": (lambda: stats.make_distribution(stats.zipf)(a=2.9), stats.zipf(2.9)),
}


@pytest.mark.parametrize(("make", "twin"), TWINS.values(), ids=TWINS)
def test_a_newer_object_is_the_classic_distribution_that_it_equals(make, twin, tmp_path):
    instance = market(make())
    assert instance.survival(AGES)[0] == pytest.approx(twin.sf(AGES - 1e-12), abs=1e-6)
    assert instance.mean_sojourns[0] == pytest.approx(twin.mean(), rel=1e-4)
    assert instance.sojourn_variances[0] == pytest.approx(twin.var(), rel=1e-4)
    uniforms = np.random.default_rng(1).random((30, 3))[:, 1]
    assert instance.sample(1).sojourns == pytest.approx(twin.ppf(uniforms))
    loaded, version = reloaded(instance, tmp_path)
    assert version == 2
    for other in (loaded, pickle.loads(pickle.dumps(instance)), market(make())):
        assert other == instance and other.sample(1) == instance.sample(1)
        assert other.survival(AGES).tolist() == instance.survival(AGES).tolist()


def test_fingerprints_tell_distributions_apart_but_not_objects():
    assert len({market(make()).fingerprint for make, _ in TWINS.values()}) == len(TWINS)
    for make in (lambda: Uniform(a=0, b=2), lambda: Steps(a=1, b=4)()):
        assert market([make(), make()], types=2) == market(make(), types=2)


@pytest.mark.parametrize("rate", [None, 2])
def test_a_newer_discrete_object_is_stored_as_its_masses(rate, tmp_path):
    for law, twin in (
        (stats.Binomial(n=9, p=0.4), stats.binom(9, 0.4)),
        (stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3)),
    ):
        loaded, version = reloaded(instance := market(law, rate), tmp_path)
        assert version == 1
        for each in (instance, loaded, pickle.loads(pickle.dumps(instance))):
            assert each.survival(AGES)[0] == pytest.approx(twin.sf(AGES - 1e-9))
            assert each.sample(0) == market(twin, rate).sample(0)


@pytest.mark.parametrize("loc", [0.1, 0.3, 0.7, 2.2])
@pytest.mark.parametrize(
    ("family", "shapes"),
    [(stats.poisson, [3]), (stats.binom, [5, 0.5]), (stats.geom, [0.3]), (Steps(a=1, b=4), [])],
)
def test_a_fractional_shift_moves_every_mass(family, shapes, loc, tmp_path):
    whole = np.arange(200)
    values, masses = whole + loc, family.pmf(whole, *shapes)
    ages = np.concatenate([AGES, values[:9]])
    instance = market(family(*shapes, loc=loc))
    for each in (instance, reloaded(instance, tmp_path)[0]):
        assert each.survival(ages)[0] == pytest.approx((values >= ages[:, None]) @ masses)
        assert np.dot(*each._laws[0].table(1000)) == pytest.approx(values @ masses)
        assert set(each.sample(0).sojourns) <= set(values)
    with pytest.raises(ValueError, match="not integers"):
        instance.replace(arrival_rate=None)


def own_mixture():
    own = stats.make_distribution(Exponential())(rate=0.5)
    return stats.Mixture([own, stats.exp(Normal(mu=1, sigma=0.5))])


@pytest.mark.parametrize(
    ("make", "survival"),
    [
        (lambda: Ramp(a=0, b=2)(), np.maximum(1 - AGES**2 / 4, 0)),
        (own_mixture, (np.exp(-AGES / 2) + stats.lognorm.sf(AGES, 0.5, scale=np.e)) / 2),
    ],
)
def test_a_class_of_ones_own_is_stored_as_a_histogram_and_says_so(make, survival, tmp_path):
    instance = market(make())
    with pytest.warns(UserWarning, match=r"stored as a table.*off by up to about \de-0[67]"):
        loaded, version = reloaded(instance, tmp_path)
    assert version == 2
    assert loaded.survival(AGES)[0] == pytest.approx(survival, abs=2e-6)
    assert loaded.mean_sojourns == pytest.approx(instance.mean_sojourns, rel=1e-4)
    assert pickle.loads(pickle.dumps(instance)).survival(AGES)[0] == pytest.approx(survival)


def test_a_long_tail_of_ones_own_is_cut_and_says_so(tmp_path):
    class Zipf(type(stats.zipf)):
        pass

    with pytest.warns(UserWarning, match="off by up to about 2e-08"):
        loaded, _ = reloaded(market(Zipf(a=1)(2.5), None), tmp_path)
    assert loaded.survival([2, 50])[0] == pytest.approx(stats.zipf.sf([1, 49], 2.5))


@pytest.mark.parametrize(
    ("law", "twin"), [(TWINS["exp"][0](), TWINS["exp"][1]), (stats.poisson(3, loc=0.1), None)]
)
def test_price_plays_as_on_the_same_distribution_in_another_form(law, twin):
    twin = twin or fom_gym.empirical(np.arange(40) + 0.1, stats.poisson.pmf(np.arange(40), 3))
    ours, theirs = (
        fom_gym.evaluate(
            ["PRICE"], Instance([[1, 4], [4, 0]], [0.7, 0.3], each, 30, arrival_rate=1), episodes=3
        )["PRICE"].rewards
        for each in (law, twin)
    )
    assert ours.tolist() == theirs.tolist() and ours.min() > 0


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (Uniform(a=[0, 1], b=4), "a list with a distribution for each type"),
        (stats.Binomial(n=5, p=[0.1, 0.2]), "a list with a distribution for each type"),
        (stats.poisson([1, 2]), "a list with a distribution for each type"),
        (Steps(a=1, b=4)(loc=[1, 2]), "a list with a distribution for each type"),
        (Uniform(a=4, b=1), "outside their range"),
        (Uniform, "Uniform is a class"),
        (Normal(), "negative support"),
        ({"distribution": "exp"}, "missing key 'of'"),
        ({"distribution": "exp", "of": 3}, "expected an object"),
        ({"distribution": "exp", "of": {"distribution": "describe"}}, "unknown distribution"),
        ({"distribution": "Uniform", "a": 0, "b": "9"}, "b must be one number"),
        ({"distribution": "Uniform", "a": 0, "c": 9}, "unknown key 'c'"),
        ({"distribution": "make_distribution", "family": "gama"}, "did you mean 'gamma'"),
        ({"distribution": "histogram", "counts": [1], "edges": [2, 1]}, "edges must rise"),
    ],
)
def test_what_cannot_serve_is_refused_when_the_instance_is_made(law, message):
    with pytest.raises(ValueError, match=message):
        market(law)


def test_moments_that_diverge_are_reported():
    with pytest.warns(UserWarning, match="perhaps no finite mean"):
        market(1 / Uniform(a=0, b=1))


def test_a_version_2_file(tmp_path):
    instance = Instance.load(STORED)
    expected = [
        stats.truncnorm.sf(AGES, -1.5, np.inf, 3, 2),
        stats.lognorm.sf(AGES, 1) / 4 + stats.gamma.sf(AGES, 2, scale=3) * 3 / 4,
        np.interp(AGES, [0, 1, 5], [1, 0.75, 0]),
    ]
    assert instance.survival(AGES) == pytest.approx(np.array(expected), abs=1e-6)
    instance.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == STORED.read_text()
