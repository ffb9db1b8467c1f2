"""Sides, queues, distances and arcs, against networkx and SciPy on the rows' own weights."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import fom_gym
from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAY = 86_400
PLANE = {"position": "x,y", "km_per_degree": (1, 1)}
DISPATCH = {"side": "role", "radius": 3, "worth": "fare", "cost_per_km": 2, **PLANE}
ZONES = pd.DataFrame({"zone": list("ABCD"), "x": [1, 4, 4, 8], "y": [1, 1, 5, 7]})
SPOT = {row.zone: (row.x, row.y) for row in ZONES.itertuples()}


def market(size=60, days=1, seed=0):
    random = np.random.default_rng(seed)
    role = random.choice(["driver", "rider"], size)
    columns = {
        "time": random.uniform(0, 10 * size / days, size).round(3) + DAY * (np.arange(size) % days),
        "role": role,
        "mode": random.choice(["blitz", "rapid", "slow"], size),
        "zone": random.choice(list("ABCD"), size),
        "to": random.choice(list("ABCD"), size),
        "elo": random.integers(1200, 1800, size),
        "fare": np.where(role == "rider", random.uniform(2, 12, size).round(2), np.nan),
        "wait": random.integers(20, 200, size),
    }
    places = {name: random.uniform(1, 9, size).round(2) for name in ("x", "y", "u", "v")}
    return pd.DataFrame(columns | places).sort_values("time", ignore_index=True)


def replay(log, **options):
    return logs.replay(log, **{"time": "time", "patience": "wait", "schedule": "none"} | options)


def optimum(days):
    return sum(fom_gym.hindsight_opt(days.instance, trace).value for trace in days.traces)


def best_matching(log, weigh):
    graph = nx.Graph()
    for a, b in itertools.combinations(log.itertuples(), 2):
        if b.time <= a.time + a.wait and (weight := weigh(a, b)) > 0:
            graph.add_edge(a.Index, b.Index, weight=weight)
    return sum(graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph))


def km(a, b):
    return math.hypot(a.x - b.x, a.y - b.y)


def fares(a, b):
    return np.nansum([a.fare, b.fare])


def dispatch(a, b):
    return (km(a, b) <= 3) * (fares(a, b) - 2 * km(a, b))


def saving(first, second):
    def length(*stops):
        return sum(abs(p[0] - q[0]) + abs(p[1] - q[1]) for p, q in itertools.pairwise(stops))

    orders = itertools.product(*map(itertools.permutations, zip(first, second, strict=True)))
    return length(*first) + length(*second) - min(length(*up, *off) for up, off in orders)


def table(rows, header="a,b,weight"):
    return pd.DataFrame(rows, columns=header.split(","))


PAIRS = {("A", "A"): 1, ("A", "B"): 4, ("B", "C"): 2, ("C", "D"): 7}
ARCS = PAIRS | {("B", "A"): 0.5, ("D", "C"): 1, ("D", "A"): 9, ("C", "B"): 0}
MODELS = {
    "radius": ({"radius": 3, **PLANE}, lambda a, b: km(a, b) <= 3),
    "cost": ({"cost_per_km": 0.3, **PLANE}, lambda a, b: 1 - 0.3 * km(a, b)),
    "worth": ({"radius": 3, "worth": "fare", **PLANE}, lambda a, b: (km(a, b) <= 3) * fares(a, b)),
    "worth and cost": (DISPATCH | {"side": None}, dispatch),
    "ratings": (
        {"rating": "elo", "tolerance": 100},
        lambda a, b: math.exp(-abs(a.elo - b.elo) / 100),
    ),
    "trips": (
        {"coordinates": "x,y,u,v", "km_per_degree": (1, 1)},
        lambda a, b: saving(((a.x, a.y), (a.u, a.v)), ((b.x, b.y), (b.u, b.v))),
    ),
    "zones": (
        {"type": "zone,to", "zones": ZONES, "km_per_degree": (1, 1)},
        lambda a, b: saving((SPOT[a.zone], SPOT[a.to]), (SPOT[b.zone], SPOT[b.to])),
    ),
    "zones in a radius": (
        {"type": "zone", "zones": ZONES, "km_per_degree": (1, 1), "radius": 4},
        lambda a, b: math.dist(SPOT[a.zone], SPOT[b.zone]) <= 4,
    ),
    "table": (
        {"type": "zone", "weights": table([(*pair, w) for pair, w in PAIRS.items()])},
        lambda a, b: PAIRS.get((min(a.zone, b.zone), max(a.zone, b.zone)), 0),
    ),
    "arcs": (
        {"type": "zone", "weights": table([(*p, w) for p, w in ARCS.items()]), "directed": True},
        lambda a, b: (
            (there := ARCS.get((a.zone, b.zone), 0))
            and (back := ARCS.get((b.zone, a.zone), 0))
            and there + back
        ),
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_the_optimum_is_that_of_the_rows_own_weights(model):
    (options, weigh), log, found = MODELS[model], market(), set()
    for side, queue in itertools.product([None, "role"], [None, "mode"]):

        def allowed(a, b, side=side, queue=queue):
            return weigh(a, b) * (not side or a.role != b.role) * (not queue or a.mode == b.mode)

        expected = best_matching(log, allowed)
        days = replay(log, **options | {"side": side, "queue": queue})
        assert optimum(days) == pytest.approx(expected)
        found.add(round(expected, 6))
    assert len(found) >= 3 and min(found) > 0


def test_distances_are_on_the_globe_and_the_radius_counts_as_within():
    # A degree of longitude is 111 km in Singapore and 56 km in Oslo.
    log = pd.DataFrame({"time": range(4), "lon": [10, 11, 103, 104], "lat": [60, 60, 1, 1]})
    log["wait"], log["both"] = 9, [f"{row.lat}.0, {row.lon}.0" for row in log.itertuples()]
    oslo = 2 * 6371.0088 * math.asin(math.cos(math.radians(60)) * math.sin(math.radians(0.5)))
    for position in ("lon,lat", "lat_lon"):
        named = log.rename(columns={"both": "lat_lon"})
        days = replay(named, position=position, radius=100, cost_per_km=0.01, far_km=math.inf)
        assert optimum(days) == pytest.approx(1 - 0.01 * oslo, rel=1e-5)
    metres = pd.DataFrame({"time": [0, 1], "x": [683_100.1, 683_400.1], "y": [5e6, 5e6 + 400]})
    for radius, pairs in [(0.5, 1), (0.499, 0)]:
        options = {"position": "x,y", "km_per_degree": "0.001,0.001", "radius": radius}
        assert optimum(replay(metres, patience=5, **options)) == pairs


def id_market():
    log = market(24).assign(wait=10_000)
    log["id"] = log.groupby("role").cumcount() + 1
    shape = log.role.value_counts()[["driver", "rider"]]
    grid = np.random.default_rng(1).integers(0, 9, shape)
    rows = [(i + 1, j + 1, w) for (i, j), w in np.ndenumerate(grid)]
    return log, table(rows, "driver,rider,weight"), grid


def test_ids_repeat_across_sides_in_every_form_of_table(tmp_path):
    log, edges, grid = id_market()
    assert grid.shape[0] != grid.shape[1]
    matrix = edges.pivot(index="driver", columns="rider", values="weight")
    matrix.T.rename_axis("Riders \\ Drivers").to_csv(tmp_path / "matrix.csv")
    renamed = edges.set_axis(["DriverID", "rider_id", "gain"], axis=1)
    forms = [edges, edges.iloc[:, [1, 0, 2]], renamed, edges.assign(note="x"), matrix]
    for weights in [*forms, matrix.stack(), tmp_path / "matrix.csv"]:
        days = replay(log, side="role", type="id", weights=weights)
        assert optimum(days) == grid[linear_sum_assignment(grid, maximize=True)].sum()
    assert {"driver > 1", "rider > 1"} < set(days.instance.names)


def test_a_table_that_does_not_tell_the_sides_is_not_guessed():
    log, *_ = id_market()
    rows = [(i, i + 1, 1) for i in range(1, 24)]
    for weights in (table(rows, "from,to,weight"), pd.DataFrame(rows)):
        with pytest.raises(ValueError, match="does not say which side is which"):
            replay(log, side="role", type="id", weights=weights)
    with pytest.warns(UserWarning, match="each pair counts both ways round"):
        replay(log, side="role", type="id", weights=table(rows))
    with pytest.raises(ValueError, match="--directed needs arcs both ways"):
        replay(log, side="role", type="id", weights=id_market()[1], directed=True)


def test_an_oblong_matrix_needs_no_corner_if_the_names_differ(tmp_path):
    (tmp_path / "w.csv").write_text(",t1,t2\nw1,1,5\nw2,,2\nw3,4,\n")
    log = pd.DataFrame({"time": range(5), "id": ["w1", "t1", "w2", "t2", "w3"], "wait": 9})
    log["role"] = log.id.str[0]
    assert optimum(replay(log, type="id", side="role", weights=tmp_path / "w.csv")) == 9


def test_arcs_are_not_read_as_pairs_in_silence():
    log = pd.DataFrame({"time": range(6), "pair": list("PQRSTU"), "wait": 60})
    arcs = [("P", "Q", 1), ("Q", "P", 1), ("R", "S", 1), ("T", "U", 1)]
    for weights in (table(arcs), table(arcs[1:], "donor_id,recipient_id,score")):
        with pytest.warns(UserWarning, match="looks like a table of one-way arcs.*--directed"):
            assert optimum(replay(log, type="pair", weights=weights)) == 3
    wide = table(arcs, "Donor,Recipient,weight").assign(note="x")
    assert optimum(replay(log, type="pair", weights=wide, directed=True)) == 2
    matrix = table(arcs).pivot(index="a", columns="b", values="weight").fillna(0)
    assert optimum(replay(log, type="pair", weights=matrix, directed=True)) == 2
    with pytest.raises(ValueError, match="or pass --directed"):
        replay(log, type="pair", weights=table([*arcs, ("S", "R", 2)]))
    with pytest.raises(ValueError, match="give it one weight"):
        replay(log, type="pair", weights=table([*arcs, ("R", "S", 2)]), directed=True)


def test_two_files_give_what_one_does(tmp_path):
    log = market(days=2)
    one = replay(log, **DISPATCH)
    drivers, riders = (part.drop(columns="role") for _, part in log.groupby("role"))
    drivers = drivers.drop(columns="fare")
    drivers.to_csv(tmp_path / "driver.csv.gz", index=False)
    riders.to_csv(tmp_path / "rider.csv", index=False, sep=";", decimal=",")
    options = DISPATCH | {"side": None}
    own_names = {"time": "driver=at,rider=time", "position": "driver=east,north,rider=x,y"}
    renamed = drivers.rename(columns={"time": "at", "x": "east", "y": "north"})
    for files, changes in [
        ([tmp_path / "driver.csv.gz", tmp_path / "rider.csv"], {"where": "fare>0"}),
        ({"rider": riders, "driver": renamed}, own_names),
        ([log[:25], log[25:]], {"side": "role"}),
    ]:
        two = replay(files, **options | changes)
        assert (two.instance, two.traces) == (one.instance, one.traces)


def test_two_files_that_are_not_two_sides_of_one_market():
    log, options = market(days=2), {"radius": 3, **PLANE}
    with pytest.warns(UserWarning, match="Only one side arrives in 2 of 2 episodes"):
        replay([log[:30], log[30:]], **options)
    naive = log.assign(time=pd.to_datetime(log.time, unit="s"))
    with pytest.raises(ValueError, match=r"in UTC on one side.*no zone on the other.*--timezone"):
        replay([log, naive], **options)
    with pytest.raises(ValueError, match="one for each side; got 3"):
        replay([log] * 3, **options)
    assert not any("identical" in note for note in replay([log, log], **options).notes)


def test_each_side_has_its_own_patience():
    log = market()
    is_driver = log.role == "driver"
    log["served"] = np.where(is_driver, "", "no")
    for patience, rider in [
        ("driver=2min, rider=30", 30),
        ({"rider": "wait", "driver": 120}, log.wait),
    ]:
        blank = log.assign(wait=log.wait.mask(is_driver))
        matched = {"matched": "served"} if isinstance(patience, dict) else {}
        days = replay(blank, **DISPATCH, patience=patience, **matched)
        own = log.assign(wait=np.where(is_driver, 120, rider))
        assert days.traces[0].sojourns == pytest.approx(own.wait)
        expected = best_matching(own, lambda a, b: dispatch(a, b) * (a.role != b.role))
        assert optimum(days) == pytest.approx(expected)
        means = own.groupby("role").wait.mean()[[n.split()[0] for n in days.instance.names]]
        assert days.instance.mean_sojourns == pytest.approx(means.to_numpy())


def test_patience_is_pooled_within_a_queue_or_a_side():
    log = market(200)
    for fewest, by in [(10, ["mode", "role"]), (60, ["role"])]:
        days = replay(log, **DISPATCH, queue="mode", min_departures=fewest)
        fitted = days.instance.mean_sojourns[days.traces[0].types]
        assert fitted == pytest.approx(log.groupby(by).wait.transform("mean"))
    log["served"] = log.role == "driver"
    with pytest.raises(ValueError, match="marks every row of the side 'driver'"):
        replay(log, **DISPATCH, matched="served")


def test_the_order_of_the_rows_matters_only_to_ties_by_file():
    log = market().assign(time=lambda rows: rows.time // 30 * 30).sample(frac=1, random_state=0)
    options = DISPATCH | {"patience": "driver=uniform(loc=200, scale=1min),rider=wait"}
    assert replay(log, **options).traces == replay(log[::-1], **options).traces
    days = replay(log, **options, ties="file")
    sides = [days.instance.names[x].split()[0] for x in days.traces[0].types]
    assert sides == log.sort_values("time", kind="stable").role.tolist()


@pytest.mark.filterwarnings("ignore:The types average unlike")
@pytest.mark.parametrize("clusters", [3, 8, 40])
def test_rare_valuable_rows_keep_their_worth_in_few_clusters(clusters):
    log = market(1500, days=2)
    rare = log.index[log.role == "rider"][[5, 100, 200, -50, -5]]
    log.loc[rare, "fare"] = [200, 200, 200, 200, 5000]  # nothing like the last is fitted
    days = replay(
        log, **DISPATCH | {"radius": 20, "cost_per_km": 0}, clusters=clusters, fit_first=1
    )
    worth = days.instance.weights[0, days.traces[0].types]
    assert sorted(worth[worth > 12]) == [200, 5000]
    assert np.count_nonzero(days.instance.arrival_probs) <= clusters


def test_a_queue_that_only_a_later_day_has_keeps_to_itself():
    log = market(80, days=2)
    log.loc[(log.time > DAY) & (log["mode"] == "slow"), "mode"] = "bullet"
    options = {"rating": "elo", "tolerance": 100, "queue": "mode"}
    days = replay(log, **options, fit_first=1)
    names = np.array(days.instance.names)
    queues = [name.split()[0] for name in names[days.traces[0].types]]
    assert queues == log["mode"][40:].tolist()
    new = np.char.startswith(names, "bullet")
    assert new.sum() == queues.count("bullet") and not days.instance.arrival_probs[new].any()
    assert not days.instance.weights[new][:, ~new].any()
    alone = replay(log[:40], **options).instance
    assert (days.instance.weights[~new][:, ~new] == alone.weights).all()


def test_a_market_with_no_edge_gets_a_warning():
    with pytest.warns(UserWarning, match="No two types can match; check --side, --queue"):
        assert optimum(replay(market(), rating="elo", side="role", queue="role")) == 0


def test_a_side_with_one_row():
    log = market().assign(role="rider", fare=5)
    log.loc[30, "role"] = "driver"
    expected = best_matching(log, lambda a, b: dispatch(a, b) * (a.role != b.role))
    assert optimum(replay(log, **DISPATCH)) == pytest.approx(expected) and expected > 0


def test_a_given_instance_is_held_to_the_sides():
    log, (options, _) = market(), MODELS["table"]
    given = {"type": "zone", "side": "role", "schedule": "auto"}
    fitted = replay(log, side="role", **options)
    assert replay(log, **given, instance=fitted.instance).traces == fitted.traces
    plain = replay(log, **options).instance
    with pytest.raises(ValueError, match=r"has the one type 'A'.* in several sides"):
        replay(log, **given, instance=plain)
    log["role"] = np.where(log.zone == "B", "driver", "rider")
    with pytest.warns(UserWarning, match="Removed 2 edges of --instance"):
        days = replay(log, **given, instance=plain, patience={"driver": 90, "rider": 5})
    assert days.instance.weights.tolist() == [[0, 4, 0, 0], [4, 0, 2, 0], [0, 2, 0, 0], [0] * 4]
    assert days.instance.mean_sojourns.tolist() == [5, 90, 5, 5]


def test_agents_earn_only_what_the_rows_own_weights_allow():
    log, (options, weigh) = market(120, days=4), MODELS["arcs"]
    days = replay(log, side="role", queue="mode", **options)
    optima = [
        best_matching(day, lambda a, b: weigh(a, b) * (a.role != b.role) * (a.mode == b.mode))
        for _, day in log.groupby(log.time // DAY)
    ]
    agents = ["SAM", "GRD", "BAT", "RCP", "PRICE"]
    report = fom_gym.evaluate(agents, days.instance, traces=days.traces, slots=days.slots)
    assert report.opt == pytest.approx(optima)
    for agent in agents:
        assert (report[agent].rewards <= report.opt).all() and report[agent].rewards.sum() > 0


def test_the_ceiling_of_a_fitted_market_lies_between_its_best_agent_and_the_optimum():
    log = market(300).assign(x=1, y=1, role=np.resize(["driver", "rider", "rider", "rider"], 300))
    log["fare"] = np.resize([0, 1, 1, 1] * 3 + [0, 1, 1, 20], 300)
    instance = replay(log, **DISPATCH, patience={"driver": 100, "rider": 0}).instance
    report = fom_gym.evaluate(["GRD", "PRICE"], instance, episodes=6, ceiling=True, lp=False)
    fare_of = np.array([float(name.rsplit()[-1][:-1]) for name in instance.names])
    for seed, found in zip(report.record.trace_seeds, report.opt, strict=True):
        trace = instance.sample(seed)
        fare = fare_of[trace.types]
        waits = trace.times[fare > 0] - trace.times[fare == 0, None]
        gains = fare[fare > 0] * ((waits >= 0) & (waits <= 100))
        assert found == gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert report["GRD"].ratio.value + 0.1 < report["PRICE"].ratio.value < report.ceiling.ci[1]
    assert report.ceiling.ratio < 0.99


def test_a_column_of_sides_or_queues_is_not_passed_over_in_silence():
    def hints(**options):
        notes = replay(market(), rating="elo", **options).notes
        return [note.split()[2] for note in notes if "has no say" in note]

    assert hints() == ["'role'", "'mode'"]
    assert hints(side="role", where="mode=blitz") == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"side": "mode"}, r"needs two values, but has 'blitz' \(\d+ rows\), 'rapid'.*--where"),
        ({"side": "padded"}, r"needs two values, but has 'a' .*'a\\x00' .*'b'"),
        ({"where": "role=rider"}, "needs two values, but has 'rider'"),
        ({"side": "fare"}, "row .*: an empty cell in column 'fare' gives no side"),
        ({"queue": "fare"}, "gives no queue"),
        ({"worth": "zone"}, "is neither a finite number nor blank"),
        ({"radius": None, "cost_per_km": None}, "--position has no use without --radius"),
        ({"position": None, "km_per_degree": None}, "--radius has no use without --position"),
        ({"position": "x,y,u"}, "--position takes two columns"),
        ({"position": [1, 2]}, "--position must be a column's name"),
        ({"radius": -1}, "--radius must be"),
        ({"cost_per_km": -1}, "--cost-per-km must be"),
        ({"rating": "elo"}, "exactly one of .* got --rating and --position"),
        ({"directed": True}, "--directed has no use without --weights"),
        ({"queue": "mode", "clusters": 5}, "the sides and queues need 6 types"),
        ({"patience": "driver=60"}, "names 'driver', but not the other side"),
        ({"patience": "driver=60,driver=5"}, "names a side twice"),
        ({"patience": "cab=60,rider=5"}, "lacks the side 'cab'; it holds 'driver', 'rider'"),
        ({"patience": "driver=60,fare=5"}, "no side is named 'fare'"),
        ({"patience": {"driver": 60, "rider": 5}, "side": None}, "needs --side"),
        ({"patience": "driver=60,rider=5", "matched": "role"}, "--patience must name their column"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        replay(market().assign(padded=["a", "a\0", "b"] * 20), **DISPATCH | changes)
