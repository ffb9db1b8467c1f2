"""Write arrivals.csv and weights.csv: six invented evenings of a car-sharing desk.

    python examples/data/make_log.py [FOLDER]

Patience is exponential. The desk's own matching, at random times, cuts some waits short.
"""

import csv
import datetime
import math
import random
import sys
from pathlib import Path

# Destination: its share of the arrivals, its mean patience in seconds, and its km east and north.
PLACES = {
    "Airport": (0.30, 120, (9, 8)),
    "Harbour": (0.25, 90, (-6, 2)),
    "Old Town": (0.20, 60, (2, 1)),
    "University": (0.15, 150, (3, 7)),
    "Zürich Street": (0.10, 75, (-4, 5)),
}
MEAN_GAP, MEAN_TIME_TO_MATCH, EVENING = 20, 200, 1800  # seconds


def arrivals():
    draw = random.Random(0).random  # the one method whose stream Python keeps between releases

    def exponential(mean):
        return -mean * math.log(1 - draw())

    names = [name for name, (share, *_) in PLACES.items() for _ in range(round(share * 20))]
    yield "time", "destination", "wait", "matched"
    for day in range(4, 10):
        clock = 0.0
        while (clock := clock + exponential(MEAN_GAP)) < EVENING:
            name = names[int(draw() * len(names))]
            patience, match = exponential(PLACES[name][1]), exponential(MEAN_TIME_TO_MATCH)
            time = datetime.datetime(2024, 3, day, 18) + datetime.timedelta(seconds=int(clock))
            yield time, name, f"{min(patience, match):.1f}", "yes" if match < patience else "no"


def weights():
    """A pair saves the shorter trip, less half the way between their destinations."""
    yield "a", "b", "weight"
    spots = [(name, spot) for name, (*_, spot) in PLACES.items()]
    for place, (first, here) in enumerate(spots):
        for second, there in spots[place:]:
            saved = min(math.hypot(*here), math.hypot(*there)) - math.dist(here, there) / 2
            if saved > 0:
                yield first, second, f"{saved:.2f}"


folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
for name, rows in [("arrivals.csv", arrivals()), ("weights.csv", weights())]:
    with (folder / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
