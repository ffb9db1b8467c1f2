import numpy as np
import pytest
from matplotlib.axes import Axes
from PIL import Image
from support import small_instance
from typer.testing import CliRunner

import fom_gym
from fom_gym.cli import app
from fom_gym.evaluation.run.recording import record
from fom_gym.plots.overview import plot_instance


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize("name", ["GRD", "BAT-carry"])
def test_a_recording_lists_real_matches(name):
    instance = small_instance(4)
    trace = instance.sample(0)
    episode = record(name, instance, trace, 0, "newcomer")
    assert all(i < j <= step <= min(trace.last_steps[[i, j]]) for i, j, step in episode.matches)
    weights = [instance.weights[trace.types[i], trace.types[j]] for i, j, _ in episode.matches]
    assert sum(weights) == episode.earned[-1] > 0
    assert (episode.optimum >= episode.earned).all()


def test_render_keeps_names_as_text(tmp_path):
    fom_gym.Instance(np.ones((2, 2)), [0.5, 0.5], 2, 20, names=["$a^$", "b"]).save(
        tmp_path / "i.json"
    )
    result = run("render", tmp_path / "i.json", "--agent", "GRD", "--out", tmp_path / "episode.svg")
    assert result.exit_code == 0, result.output
    assert "$a^$" in (tmp_path / "episode.svg").read_text()


def test_pictures_show_a_schedule(tmp_path):
    fom_gym.scenario("RushHour", routes=5, horizon=150).save(tmp_path / "i.json")
    result = run("render", tmp_path / "i.json", "--agent", "GRD", "--out", tmp_path / "episode.svg")
    assert result.exit_code == 0, result.output
    assert "arrival rate" in (tmp_path / "episode.svg").read_text()
    plot_instance(tmp_path / "i.svg", fom_gym.Instance.load(tmp_path / "i.json"), True)
    assert "Arrival rate" in (tmp_path / "i.svg").read_text()


def test_an_animation_scores_each_policy_on_the_same_arrivals(tmp_path, monkeypatch):
    instance = fom_gym.Instance([[1, 2], [2, 5]], [0.5, 0.5], 2, 20, names=["$a^$", "b"])
    instance.save(tmp_path / "i.json")
    titles, title = [], Axes.set_title
    monkeypatch.setattr(Axes, "set_title", lambda a, t, **k: (titles.append(t), title(a, t, **k)))
    flags = [
        "--agent=GRD,BAT",
        "--start=5",
        "--steps=4",
        "--title=$a^$",
        "--out",
        tmp_path / "a.gif",
    ]
    result = run("render", tmp_path / "i.json", *flags)
    assert result.exit_code == 0, result.output
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 5
    for label, name in (("Greedy", "GRD"), ("BAT", "BAT")):
        earned = record(name, instance, instance.sample(0), 0, "newcomer").earned
        shown = sorted(float(each.split()[-1]) for each in titles if each.startswith(label))
        assert shown == (earned[5:9] - earned[4]).tolist() and shown[-1] > 0
