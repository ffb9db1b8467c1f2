import warnings

import pytest

from fom_gym.logs.replaying.goodness_of_fit import POOR_FIT


@pytest.fixture(autouse=True)
def toy_logs_may_fit_poorly():
    """Most logs here are a few contrived rows.

    test_logs_goodness_of_fit.py listens for this warning.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", POOR_FIT)
        yield
