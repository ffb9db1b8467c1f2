"""Replay taxi trips, a day at a time, and set ride-pooling policies against the optimum.

    python examples/taxi.py trips.csv [--agents GRD,BAT]

The file has the columns pickup_time, route, pickup_lon, pickup_lat, dropoff_lon and dropoff_lat.
A rider waits 60 s, and a pair earns the km that it saves by sharing a cab.
"""

import argparse

import fom_gym
from fom_gym import logs

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("trips", help="a CSV, .xlsx or Parquet file of trips")
parser.add_argument("--agents", default="SAM,SAM0.5,GRD,BAT,RCP", help="names, comma-separated")
arguments = parser.parse_args()

try:
    days = logs.replay(
        arguments.trips,
        time="pickup_time",
        type="route",
        coordinates=["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"],
        km_per_degree=(84.3, 111.2),  # of longitude and latitude, in New York
        patience=60,
        ties="file",  # riders of the same second arrive in the file's order
    )
    print(*days.notes, sep="\n")
    agents = [name.strip() for name in arguments.agents.split(",")]
    report = fom_gym.evaluate(agents, days.instance, traces=days.traces, slots=days.slots, lp=False)
except (OSError, ValueError, ImportError) as error:
    parser.exit(1, f"Error: {error}\n")

print(f"\n{'Day':<12}{'Trips':>7}{'Optimum (km saved)':>21}")
for day, trace, optimum in zip(days.labels, days.traces, report.opt, strict=True):
    print(f"{day:<12}{len(trace):>7,}{optimum:>21.4f}")
print(f"\n{report}")
