"""Small products run on one BLAS thread, and the user's setting comes back."""

import pytest
import scipy.linalg  # noqa: F401, so that its BLAS is under the user's setting too
from threadpoolctl import threadpool_info, threadpool_limits

import fom_gym
from fom_agents import RCP
from fom_gym._blas import one_blas_thread
from fom_gym.oracles import lp
from fom_gym.oracles.ceiling import charges, descent, tune

INSTANCE = fom_gym.Instance([[0.37, 2], [2, 0.1]], [0.5, 0.5], 2, 4)


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, "blas"):
        if threads() != {3}:
            pytest.skip("this BLAS has no setting for its threads")
        yield


@pytest.mark.parametrize(
    ("module", "name", "work"),
    [
        (descent, "effort_for", lambda: tune(INSTANCE, range)),
        (charges, "holds_of", lambda: charges.Charges(INSTANCE, [1, 1]).on(INSTANCE.sample(0))),
        (lp, "_solve_edges", lambda: fom_gym.solve_lp(INSTANCE)),
        (lp.EdgeLP, "proves", lambda: RCP().reset(INSTANCE)),
    ],
)
def test_the_work_has_one_thread_and_an_error_restores_the_setting(module, name, work, monkeypatch):
    def stop(*arguments):
        raise LookupError(threads())

    monkeypatch.setattr(module, name, stop)
    with pytest.raises(LookupError, match=r"^\{1\}$"):
        work()
    assert threads() == {3}


def test_the_last_of_overlapping_users_restores_the_setting():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    assert threads() == {1}
    second.__exit__(None, None, None)
    assert threads() == {3}
