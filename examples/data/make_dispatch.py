"""Write dispatch.csv: six invented hours of a cab company, on six evenings.

    python examples/data/make_dispatch.py [FOLDER]

Drivers are scarce, and one rider in twelve goes to the airport, for about eight usual fares.
"""

import csv
import datetime
import math
import random
import sys
from pathlib import Path

MEAN_GAP, EVENING = 12, 3600  # seconds
DRIVER_SHARE, AIRPORT_SHARE = 1 / 5, 1 / 12
WEST, SOUTH, WIDTH, HEIGHT = 8.50, 47.35, 0.066, 0.045  # degrees: a square of 5 km

draw = random.Random(0).random  # the one method whose stream Python keeps between releases
rows = [("time", "role", "lon", "lat", "fare")]
for day in range(4, 10):
    clock = 0.0
    while (clock := clock - MEAN_GAP * math.log(1 - draw())) < EVENING:
        time = datetime.datetime(2024, 3, day, 18) + datetime.timedelta(seconds=int(clock))
        place = f"{WEST + WIDTH * draw():.4f}", f"{SOUTH + HEIGHT * draw():.4f}"
        if draw() < DRIVER_SHARE:
            rows.append((time, "driver", *place, ""))
        else:
            fare = 70 + 20 * draw() if draw() < AIRPORT_SHARE else 8 + 4 * draw()
            rows.append((time, "rider", *place, f"{fare:.2f}"))

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
with (folder / "dispatch.csv").open("w", encoding="utf-8", newline="") as file:
    csv.writer(file, lineterminator="\n").writerows(rows)
