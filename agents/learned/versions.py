"""How the versions of the weights differ. Each plays, and goes on training, as it always did."""

from typing import NamedTuple


class WeightsVersion(NamedTuple):
    """What a version of the weights depends on. Kernels read it too."""

    number: int
    reads_prices: bool  # PRICE's tuned prices give it features, and each pair a head start
    separates_newcomers: bool  # it uses ``age_bin``, and not ``even_age_bin``
    limits_work: bool  # it looks at part of a large pool, and scores and compares few pairs
    trains_widely: bool  # it trains on the curriculum, on episodes that outlast the longest stays


VERSIONS = {
    1: WeightsVersion(1, False, False, False, False),
    2: WeightsVersion(2, True, True, True, True),
}
LATEST = VERSIONS[max(VERSIONS)]  # a change to the features or the layers needs a new version
