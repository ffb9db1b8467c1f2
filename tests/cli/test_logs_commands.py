"""``fom-gym fit``, ``fom-gym evaluate`` on a log, the taxi example and the logs page."""

import inspect
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fom_gym
from fom_gym import logs
from fom_gym.cli import app
from fom_gym.cli.log_options import FIT_FLAGS, REPLAY_FLAGS
from fom_gym.limits import LIMITS

ROOT = Path(__file__).parents[2]
DATA = ROOT / "examples" / "data"
TRIPS = ROOT.parent / "shared" / "data" / "nyc-trips.csv"
OPTIMA = ["2717.3735", "3031.4422", "3484.8247", "3896.6138"]  # from LEMON's weighted matching
SAMPLE = {
    "time": "time",
    "type": "destination",
    "weights": DATA / "weights.csv",
    "patience": "wait",
}
FLAGS = [part for key, value in SAMPLE.items() for part in (f"--{key}", value)]
QUICK = ["--agent", "GRD", "--no-lp", "--workers", "1", "--details"]
needs_trips = pytest.mark.skipif(not TRIPS.exists(), reason="the New York trips are not shipped")


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def manual():
    pages = ["logs.md", "log-files.md", "log-checks.md"]
    return "\n".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_writes_the_instance_that_python_gives():
    done = run("fit", DATA / "arrivals.csv", *FLAGS, "--matched", "matched", "--out", "i.json")
    assert done.exit_code == 0 and "Zürich Street" in done.stdout and "Kaplan" in done.stderr
    expected = logs.fit(DATA / "arrivals.csv", **SAMPLE, matched="matched")
    assert fom_gym.Instance.load("i.json") == expected


def test_evaluate_shows_the_optimum_of_each_held_out_day():
    held_out = ["--fit-first=4", "--json=r.json"]
    done = run("evaluate", DATA / "arrivals.csv", *FLAGS, *QUICK, *held_out)
    days = logs.replay(DATA / "arrivals.csv", **SAMPLE, fit_first=4)
    optima = [fom_gym.hindsight_opt(days.instance, trace).value for trace in days.traces]
    assert fom_gym.Report.load("r.json").opt.tolist() == optima
    for day, optimum in zip(["2024-03-08", "2024-03-09"], optima, strict=True):
        assert re.search(rf"{day} +\d+ +{optimum:.4f}", done.stdout)
    assert "Every scored type was seen" in done.stdout


def test_a_replay_gives_its_gain_in_km_and_its_warnings_apart():
    rows = [f"{86400 * day + 9 * i},8,47,8,47.{1 + i % 2}\n" for day in range(3) for i in range(20)]
    Path("log.csv").write_text("t,a,b,c,d\n" + "".join(rows) + "oops,8,47,8,47.1\n")
    flags = (
        "--time t --coordinates a,b,c,d --patience 60 --skip-bad-rows --agent SAM,GRD --workers 1"
    )
    done = run("evaluate", "log.csv", *flags.split(), "--json", "r.json")
    report = fom_gym.Report.load("r.json")
    assert done.stdout == f"{report}\n" and "Read " not in done.output
    gain = re.search(r"Gain over SAM: ([\d.]+) ± [\d.]+ km saved an episode", done.stdout)[1]
    paired = report["GRD"].rewards - report["SAM"].rewards
    assert float(gain) == pytest.approx(paired.mean(), rel=0.01)
    assert "oops" in done.stdout.partition("\nWarnings\n")[2].partition("\nNotes\n")[0]
    assert "the same as were fitted" in done.stdout.partition("\nNotes\n")[2]
    assert report.text(details=True).count("oops") == 1 and report.record.version == 3


def test_each_side_may_have_a_file():
    Path("cabs.csv").write_text("at,lat_lon\n0,0.1 0.1\n1,0.1 0.1\n")
    Path("march.csv").write_text("t,lon,lat,fare\n50,0.1,0.11,7\n60,0.1,0.11,9\n70,0.1,0.2,30\n")
    flags = shlex.split(
        "cabs.csv call=march.csv --time cabs=at,call=t --position cabs=lat_lon,call=lon,lat "
        "--radius 2 --worth fare --cost-per-km 1 --patience cabs=2min,call=0"
    )
    done = run("evaluate", *flags, *QUICK, "--json", "r.json")
    assert done.exit_code == 0 and "Each file is a side" in done.stdout, done.output
    assert fom_gym.Report.load("r.json").opt == pytest.approx([7 + 9 - 2 * 1.11195])
    assert "call > " in run("fit", *flags).stdout


def test_names_stay_text_in_tables_and_csv():
    Path("=log.csv").write_text("t,k\n0,[red]a[/red]\n1,[/b]\n2,\x1b[2J\n")
    flags = ["=log.csv", "--time", "t", "--type", "k", "--rating", "t", "--patience", "5"]
    shown = run("fit", *flags).stdout
    assert "[red]a[/red]" in shown and "[/b]" in shown and r"\x1b[2J" in shown
    assert run("evaluate", *flags, *QUICK, "--csv", "out.csv").exit_code == 0
    assert Path("out.csv").read_text(encoding="utf-8").splitlines()[1].startswith("'=log.csv,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "log.csv"], "needs --time COLUMN and --type COLUMN"),
        (["evaluate", *FLAGS], "takes one log"),
        (["evaluate", "log.csv", *FLAGS, "--episodes", "3"], "--episodes has no use with a log"),
        (["evaluate", "log.csv", *FLAGS, "--csv", "log.csv"], "one of this command's inputs"),
        (["fit", "log.csv", *FLAGS, "--out", "./log.csv"], "one of this command's inputs"),
        (["fit", "x.csv", "cab=log.csv", *FLAGS, "--out", "log.csv"], "this command's inputs"),
        (["evaluate", "log.csv", "instance.json", *FLAGS], "goes after --instance"),
        (["fit", "log.csv", "./log.csv", *FLAGS], "write SIDE=FILE"),
        (["fit", "gone.csv", *FLAGS], "gone.csv"),
        (["fit", "log.csv", *FLAGS, "--km-per-degree", "a,b"], "takes two numbers"),
    ],
)
def test_a_bad_command_gets_one_line_and_loses_nothing(arguments, message):
    shutil.copy(DATA / "arrivals.csv", "log.csv")
    done = run(*arguments)
    assert done.exit_code == 1 and message in done.stderr and done.stderr.count("\n") == 1
    assert Path("log.csv").read_bytes() == (DATA / "arrivals.csv").read_bytes()


def test_flags_prepare_a_raw_log_as_the_keywords_do():
    rows = [f"{i * 9000},{i % 3},{i % 2},{'abc'[i % 3]},{i % 4 + 1}\n" for i in range(60)]
    Path("log.csv").write_text("t,from,to,end,wait\n" + "".join(rows))
    Path("zones.csv").write_text("zone,lon,lat\n0,8,47\n1,8,47.1\n2,8.1,47\n")
    flags = (
        "--time t --type from,to --zones zones.csv --patience wait --patience-unit h --matched end "
        "--matched-value a --matched-value b --where t>0 --where wait!=4 --hours 1-23 --overlay 2 "
        "--jitter 30min --seed 3 --duplicates drop --strays drop --far-km 80"
    )
    done = run("fit", "log.csv", *flags.split(), "--out", "i.json")
    assert done.exit_code == 0, done.output
    expected = logs.fit(
        "log.csv", time="t", type=["from", "to"], zones="zones.csv", patience="wait",
        patience_unit="h", matched="end", matched_value=["a", "b"], where=["t>0", "wait!=4"],
        hours="1-23", overlay=2, jitter=1800, seed=3,
    )  # fmt: skip
    assert fom_gym.Instance.load("i.json") == expected and len(expected.names) == 6
    assert "inputs" in run("fit", "log.csv", *flags.split(), "--out", "zones.csv").stderr
    done = run("evaluate", "log.csv", "--time=t", "--rating=wait", "--patience=3h", *QUICK)
    assert done.exit_code == 0 and "into 4 types" in done.stdout


@needs_trips
def test_one_command_gives_the_taxi_optima():
    flags = "--time pickup_time --type route --patience 60 --km-per-degree 84.3,111.2 --coordinates"
    columns = "pickup_lon,pickup_lat,dropoff_lon,dropoff_lat"
    done = run("evaluate", TRIPS, *flags.split(), columns, *QUICK)
    assert re.findall(r"2013-01-\d\d +\d+ +(\S+)", done.stdout) == OPTIMA


def script(monkeypatch, path, *arguments):
    monkeypatch.setattr(sys, "argv", list(map(str, [path, *arguments])))
    return runpy.run_path(str(path), run_name="__main__")


@needs_trips
def test_the_taxi_example(monkeypatch, capsys):
    report = script(monkeypatch, ROOT / "examples" / "taxi.py", TRIPS, "--agents", "GRD")["report"]
    assert re.findall(r"2013-01-\d\d +[\d,]+ +(\S+)", capsys.readouterr().out) == OPTIMA
    assert (report["GRD"].rewards / report.opt).round(2).tolist() == [0.52, 0.52, 0.5, 0.5]
    assert not any(report["GRD"].outcome.crowded_steps)


def test_the_sample_is_what_its_script_writes(monkeypatch, tmp_path):
    script(monkeypatch, DATA / "make_log.py", tmp_path)
    script(monkeypatch, DATA / "make_dispatch.py", tmp_path)
    for name in ("arrivals.csv", "weights.csv", "dispatch.csv"):
        assert (tmp_path / name).read_text("utf-8") == (DATA / name).read_text("utf-8")


def test_the_manual_names_every_flag_and_limit():
    page = manual()
    assert set(FIT_FLAGS) <= set(re.findall(r"^(\w+)(?: : |$)", inspect.getdoc(logs.fit), re.M))
    assert [key for key in REPLAY_FLAGS if f"--{key.replace('_', '-')}" not in page] == []
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    assert [what for what, most in LIMITS.items() if f"| {most:,} |" not in page] == []


def test_the_page_runs_as_written(tmp_path):
    shutil.copytree(DATA, tmp_path / "examples" / "data")
    page = manual().replace("\\\n", "")
    commands = re.findall(r"^fom-gym (.*examples/data.*)", page, re.MULTILINE)
    assert len(commands) >= 2
    for command in map(shlex.split, commands):
        done = run(*command, *QUICK * (command[0] == "evaluate"))
        assert done.exit_code == 0, done.output
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, {})
