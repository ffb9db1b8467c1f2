"""Time and peak memory of ``fom-gym fit`` on a large log, and on one ten times as long.

    python benchmarks/logs.py [ROWS]

Each figure is of a whole command in a fresh process, start-up and writing the instance included.
The log has 1,000 routes, times to the millisecond, coordinates, and waits of which 30% are
censored. One run ignores the routes, and clusters coordinates that differ in every row.
The last row is the default ``fom-gym evaluate`` on a month of trips between 260 zones.
The larger log needs about 1 GB of disk. It runs on Linux and macOS.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

ROUTES, BLOCK = 1_000, 100_000
ZONES, MONTH_ROWS = 260, 70_000
FIT = ["fit", "log.csv", "--out", "log.json", "--time", "time", "--patience", "wait"]
FIT += ["--coordinates", "lon0,lat0,lon1,lat1", "--matched", "matched"]
EVALUATE = ["evaluate", "log.csv", "--time", "time", "--type", "from,to", "--zones", "zones.csv"]
EVALUATE += ["--patience", "5min"]


def write_log(path: Path, rows: int, european: bool, raw: bool) -> None:
    """Write about one arrival a second, in order or, in the European form, shuffled by block."""
    import pandas as pd

    random = np.random.default_rng(0)
    places = (random.random((ROUTES, 4)) * 0.1 + [-74, 40.7, -74, 40.7]).round(6)
    with path.open("w", encoding="utf-16" if european else "utf-8", newline="") as file:
        for start in range(0, rows, BLOCK):
            size = min(BLOCK, rows - start)
            millis = np.sort(random.integers(start * 1000, (start + size) * 1000, size))
            routes = random.integers(ROUTES, size=size)
            ends = (places[routes] + raw * random.normal(0, 0.002, (size, 4))).round(6)
            block = pd.DataFrame(ends, columns=["lon0", "lat0", "lon1", "lat1"])
            block["time"] = np.datetime64("2024-01-01") + millis.astype("m8[ms]")
            block["route"] = [f"route {route}" for route in routes]
            block["wait"] = random.exponential(60, size).round(3)
            block["matched"] = (random.random(size) < 0.3).astype(int)
            style = {"date_format": "%Y-%m-%d %H:%M:%S.%f"}
            if european:
                block = block.sample(frac=1, random_state=0)
                style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S,%f +01:00"}
            block.to_csv(file, header=not start, index=False, **style)


def write_month(path: Path, rows: int) -> None:
    """Write trips that follow a gravity model, with a daily rhythm and evening returns."""
    import pandas as pd

    random = np.random.default_rng(0)
    places = random.normal(0, [5, 7], (ZONES, 2))
    origins = random.lognormal(0, 2.2, ZONES) * np.exp(-np.hypot(*places.T) / 5)
    distances = np.abs(places[:, None] - places).sum(axis=2)
    flows = origins[:, None] * random.lognormal(0, 1, ZONES) * np.exp(-distances / 1.5)
    ends = np.divmod(random.choice(ZONES**2, rows, p=flows.ravel() / flows.sum()), ZONES)
    pace = np.interp(range(24), [0, 4, 8, 13, 18, 23], [2, 0.7, 4.5, 5.3, 7.6, 2.6])
    hours = random.choice(24, rows, p=pace / pace.sum())
    seconds = (random.integers(31, size=rows) * 24 + hours) * 3600 + random.integers(
        3600, size=rows
    )
    returns = random.random(rows) < np.where(hours >= 15, 0.3, 0.03)
    trips = pd.DataFrame(np.where(returns, ends[::-1], ends).T, columns=["from", "to"])
    trips["time"] = np.datetime64("2024-01-01") + seconds.astype("m8[s]")
    trips.to_csv(path, index=False)
    zones = pd.DataFrame(places / [84.3, 111.2] + [-73.95, 40.75], columns=["lon", "lat"])
    zones.to_csv(path.with_name("zones.csv"), index_label="zone")


def measure(write: Callable[[Path], None], arguments: list[str]) -> tuple[float, float, float]:
    """Give the wall seconds, the processor seconds and the peak MB of a command on log.csv."""
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak counts its parent's size, so this process is kept small.
        writer = multiprocessing.Process(target=write, args=[Path(folder, "log.csv")])
        writer.start()
        writer.join()
        command = [sys.executable, "-m", "fom_gym", *arguments]
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"fom-gym {' '.join(arguments)} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main(rows: int) -> None:
    print("| Log | Rows | Seconds | Processor seconds | Peak MB | Time against the first |")
    print("|---|--:|--:|--:|--:|--:|")
    plain, messy = "UTF-8, ISO dates", "UTF-16, decimal commas, dotted dates with a zone, shuffled"
    raw, first = "UTF-8, ISO dates, types by clustering", None
    month = "A month of zones, evaluated"
    runs = [(plain, rows), (messy, rows), (raw, rows), (plain, 10 * rows), (month, MONTH_ROWS)]
    for label, count in runs:
        write = partial(write_log, rows=count, european=label == messy, raw=label == raw)
        arguments = FIT + ["--type", "route"] * (label != raw)
        if label == month:
            write, arguments = partial(write_month, rows=count), EVALUATE
        wall, processor, peak = measure(write, arguments)
        first = first or wall
        cells = f"{count:,} | {wall:.1f} | {processor:.1f} | {peak:,.0f} | {wall / first:.1f}×"
        print(f"| {label} | {cells} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
