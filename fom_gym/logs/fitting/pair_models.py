"""The ways in which two rows' features give their weight: trips, ratings, or a distance.

``weights`` gives the matrix for some rows of features. ``scales`` turns such rows into the points
that are clustered. ``judge_spread`` tells whether types are too coarse if each feature is on
average ``gaps`` from its type's, and words the finding.
"""

import math

import numpy as np

from ..._arrays import Floats
from ...scenarios.applications import pooling_weights
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.positions import KM_PER_DEGREE, km_scales

TOLERANCE = 0.3  # in standard deviations of the ratings, as in the matchmaking scenario
_SLACK = 1 + 1e-9  # so that rounding does not decide a pair exactly at a limit
_ANY_KM = 1e6


class TripModel:
    """A row has a pickup and a drop-off, and a pair weighs the km that it saves."""

    noun, default_clusters, centre_format = "trips", 1000, "{:.6g} {:.6g} > {:.6g} {:.6g}"

    def __init__(self, features: list[Floats], options: LogOptions) -> None:
        self._km = np.tile(km_scales(features[1], options), 2)
        self.note = (
            f"A pair weighs the Manhattan km that it saves, at {self._km[0]:.6g} km a degree "
            f"of longitude and {self._km[1]:.6g} of latitude; see --km-per-degree."
        )

    def weights(self, features: Floats) -> Floats:
        return pooling_weights(*np.hsplit(features * self._km, 2))

    def scales(self, features: Floats) -> Floats:
        return self._km

    def judge_spread(self, features: Floats, gaps: Floats) -> tuple[bool, str]:
        spread = gaps @ self._km
        length = (np.abs(features[:, :2] - features[:, 2:]) @ self._km[:2]).mean()
        found = f"the mean row's two ends are {spread:.3g} km in all from its type's"
        return spread > length / 2, f"{found}, and the mean trip is {length:.3g} km"


class RatingModel:
    """A row has a rating, and a pair weighs exp(-difference / tolerance)."""

    noun, default_clusters, centre_format = "ratings", 100, "{:.6g}"

    def __init__(self, features: list[Floats], options: LogOptions) -> None:
        self._tolerance = options.tolerance or TOLERANCE * float(features[0].std()) or 1.0
        self.note = (
            f"A pair weighs exp(-rating difference / {self._tolerance:.6g}); see --tolerance."
        )

    def weights(self, features: Floats) -> Floats:
        return np.asarray(np.exp(-np.abs(features - features.T) / self._tolerance))

    def scales(self, features: Floats) -> Floats:
        return np.ones(1)

    def judge_spread(self, features: Floats, gaps: Floats) -> tuple[bool, str]:
        found = f"the mean row is {gaps[0]:.3g} from its type's mean"
        return gaps[0] > self._tolerance, f"{found}, with a tolerance of {self._tolerance:.3g}"


class DistanceModel:
    """A row has a position and a worth. A close pair weighs its worth minus the distance's cost."""

    noun, default_clusters = "positions", 1000

    def __init__(self, features: list[Floats], options: LogOptions) -> None:
        self._km, self._is_globe = km_scales(features[1], options), options.km_per_degree is None
        self._radius, self._cost = options.radius or math.inf, options.cost_per_km or 0.0
        self._base = float(options.worth is None)
        self._usual_worth = float(np.abs(features[2]).mean()) or 0.5
        self.centre_format = "{:.6g} {:.6g}" + ", worth {:.4g}" * (not self._base)
        self.note = (
            f"A pair weighs {'1' if self._base else 'the sum of its worth'}"
            + f", minus {self._cost:g} a km" * bool(self._cost)
            + (f", within {self._radius:g} km" if self._radius < math.inf else ", at any distance")
            + (" on the globe." if self._is_globe else " on the plane of --km-per-degree.")
        )

    def weights(self, features: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        if self._is_globe:
            lon, lat = np.radians(features[:, :2].T)
            ends = np.column_stack(
                [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            )
            km = np.degrees(2 * np.arcsin(np.minimum(cdist(ends, ends) / 2, 1))) * KM_PER_DEGREE
        else:
            ends = (features[:, :2] - features[0, :2]) * self._km
            km = cdist(ends, ends)
        worth = self._base + (features[:, 2:] + features[:, 2])
        can_earn = (km <= self._radius * _SLACK) & (worth > self._cost * km * _SLACK)
        return np.where(can_earn, worth - self._cost * km, 0.0)

    def scales(self, features: Floats) -> Floats:
        """Count a km as the weight that it puts at risk, which is more for valuable rows."""
        stake = float(np.abs(features[:, 2]).mean()) + self._usual_worth
        return np.append(self._km * stake / self._reach(stake), 1.0)

    def _reach(self, stake: float) -> float:
        """Give the km over which a pair loses about all of its weight."""
        return min(self._radius, stake / self._cost if self._cost else math.inf, _ANY_KM)

    def judge_spread(self, features: Floats, gaps: Floats) -> tuple[bool, str]:
        km, reach = math.hypot(*gaps[:2] * self._km), self._reach(2 * self._usual_worth)
        if gaps[2] > self._usual_worth / 2:
            found = f"the mean row's worth is {gaps[2]:.3g} from its type's"
            return True, f"{found}, and the mean worth is {self._usual_worth:.3g}"
        found = f"the mean row is {km:.3g} km from its type's centre"
        return km > reach / 2, f"{found}, and a pair reaches {reach:.3g} km"


PairModel = TripModel | RatingModel | DistanceModel


def fit_pair_model(arrivals: LogArrivals, fitted: int, options: LogOptions) -> PairModel:
    """Fit the model that the options ask for to the first ``fitted`` rows."""
    features = [feature[:fitted] for feature in arrivals.features]
    if options.is_by_distance:
        return DistanceModel(features, options)
    return (TripModel if options.rating is None else RatingModel)(features, options)
