"""Replay a log of drivers and riders, in which it pays to hold drivers back for airport fares.

    python examples/dispatch.py

GRD gives each driver the best rider in reach at once. PRICE asks what a waiting driver is worth.
"""

from pathlib import Path

import fom_gym
from fom_gym import logs

days = logs.replay(
    Path(__file__).parent / "data" / "dispatch.csv",
    time="time",
    side="role",
    position=["lon", "lat"],
    radius=2.5,  # km
    worth="fare",
    cost_per_km=1,
    patience={"driver": "10min", "rider": "1min"},
    clusters=100,
    fit_first=3,
)
print(*days.notes, sep="\n")
report = fom_gym.evaluate(["GRD", "PRICE"], days.instance, traces=days.traces, slots=days.slots)
print(f"\n{report}\n\nPRICE less GRD: {report.compare('PRICE', 'GRD'):+.3f}")
