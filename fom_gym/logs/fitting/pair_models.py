"""The ways in which two rows' features give their weight: shared trips, or close ratings.

A model's ``scales`` turn features into the points that are clustered. ``weights`` gives the matrix
for some rows of features. ``judge_spread`` tells whether types are too coarse if the mean point is
``spread`` from its type's, and words the finding.
"""

import numpy as np

from ..._arrays import Floats
from ...scenarios.applications import pooling_weights
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.positions import km_scales

TOLERANCE = 0.3  # in standard deviations of the ratings, as in the matchmaking scenario


class TripModel:
    """A row has a pickup and a drop-off, and a pair weighs the km that it saves."""

    noun, default_clusters, centre_format = "trips", 1000, "{:.6g} {:.6g} > {:.6g} {:.6g}"

    def __init__(self, features: list[Floats], options: LogOptions) -> None:
        self.scales = np.tile(km_scales(features[1], options), 2)
        self.note = (
            f"A pair weighs the Manhattan km that it saves, at {self.scales[0]:.6g} km a degree "
            f"of longitude and {self.scales[1]:.6g} of latitude; see --km-per-degree."
        )

    def weights(self, features: Floats) -> Floats:
        return pooling_weights(features[:, :2] * self.scales[:2], features[:, 2:] * self.scales[2:])

    def judge_spread(self, points: Floats, spread: float) -> tuple[bool, str]:
        length = np.abs(points[:, :2] - points[:, 2:]).sum(axis=1).mean()
        found = f"the mean row's two ends are {spread:.3g} km in all from its type's"
        return spread > length / 2, f"{found}, and the mean trip is {length:.3g} km"


class RatingModel:
    """A row has a rating, and a pair weighs exp(-difference / tolerance)."""

    noun, default_clusters, centre_format = "ratings", 100, "{:.6g}"

    def __init__(self, features: list[Floats], options: LogOptions) -> None:
        self.scales = np.ones(1)
        self._tolerance = options.tolerance or TOLERANCE * float(features[0].std()) or 1.0
        self.note = (
            f"A pair weighs exp(-rating difference / {self._tolerance:.6g}); see --tolerance."
        )

    def weights(self, features: Floats) -> Floats:
        return np.asarray(np.exp(-np.abs(features - features.T) / self._tolerance))

    def judge_spread(self, points: Floats, spread: float) -> tuple[bool, str]:
        found = f"the mean row is {spread:.3g} from its type's mean"
        return spread > self._tolerance, f"{found}, with a tolerance of {self._tolerance:.3g}"


PairModel = TripModel | RatingModel


def fit_pair_model(arrivals: LogArrivals, fitted: int, options: LogOptions) -> PairModel:
    """Fit the model that the options ask for to the first ``fitted`` rows."""
    kind = TripModel if options.rating is None else RatingModel
    return kind([feature[:fitted] for feature in arrivals.features], options)
