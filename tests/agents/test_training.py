import json

import numpy as np
import pytest
from typer.testing import CliRunner

import fom_gym
from fom_agents import LEARNED
from fom_agents.learned import network
from fom_gym.cli import app

torch = pytest.importorskip("torch")
from fom_agents.learned.fit import scores  # noqa: E402
from fom_agents.learned.training import PolicyIteration  # noqa: E402

TINY = ["train", "Tiny", "--set", "horizon=600", "--rounds", "20", "--episodes", "30"]


def test_numba_and_torch_score_alike():
    random = np.random.default_rng(0)
    layers = [
        random.normal(size=layer.shape).astype("f4") for layer in network.initial_network(random)
    ]
    rows, space = (
        random.normal(size=(20, network.FEATURES)).astype("f4"),
        network.make_workspace(network.Network(*layers), 1, 2, 2),
    )
    ours = [network.score.py_func(network.Network(*layers), row, space.hidden) for row in rows]
    theirs = scores([torch.tensor(layer) for layer in layers], torch.tensor(rows))
    assert ours == pytest.approx(theirs.tolist(), rel=1e-3, abs=1e-2)


def test_training_improves_and_an_interrupted_run_ends_the_same(tmp_path, monkeypatch):
    def run(folder, *more):
        return CliRunner().invoke(app, [*TINY, "--out", str(tmp_path / folder), *more])

    whole = run("whole", "--workers", "2")
    assert whole.exit_code == 0, whole.output
    assert all(word in whole.output for word in ("Round", "SAM", "GRD", "PRICE", "LEARNED"))
    assert (tmp_path / "whole" / "curve.png").stat().st_size > 1000
    curve = json.loads((tmp_path / "whole" / "checkpoint.json").read_text())["curve"]
    assert curve[-1][0] > curve[0][0] + 0.005

    def until_round_3(self, usual=PolicyIteration.run_round):
        if self.rounds_done == 3:
            raise KeyboardInterrupt
        usual(self)

    with monkeypatch.context() as patch:
        patch.setattr(PolicyIteration, "run_round", until_round_3)
        assert run("parts", "--workers", "1").exit_code == 130
    assert "whose seed is 0, not 1" in run("parts", "--seed", "1").output
    assert "Resuming after round 3 of 20" in run("parts", "--workers", "1").output
    weights = tmp_path / "parts" / "weights.json"
    assert weights.read_bytes() == (tmp_path / "whole" / "weights.json").read_bytes()

    stored = fom_gym.Report.load(tmp_path / "parts" / "report.json")
    again = fom_gym.evaluate({"L": LEARNED(weights)}, fom_gym.scenario("Tiny", horizon=600), 30)
    assert again["L"].rewards.tolist() == stored["LEARNED"].rewards.tolist()
    shown = CliRunner().invoke(app, ["evaluate", "Tiny", "--agent", "GRD", "--model", str(weights)])
    assert "\nweights " in shown.output


def test_a_generalist_trains_on_the_curriculum(tmp_path, monkeypatch):
    monkeypatch.setattr("fom_agents.learned.training.BANK", 2)
    run = PolicyIteration(None, tmp_path, rounds=1, seed=0, workers=2)
    run.run_round()
    assert run.rounds_done == 1
    assert 0.5 < run.curve[-1].value != run.curve[0].value


def test_a_generalist_beats_its_start_on_an_instance_that_it_never_met(tmp_path, monkeypatch):
    """The curriculum is cut down to markets that learn quickly."""
    unseen = fom_gym.scenario("Tiny", horizon=600)
    tilts = np.linspace(1, 1.3, len(unseen.names))
    bank = [unseen.replace(weights=unseen.weights * np.outer(t, t)) for t in (tilts, 5 / tilts)]
    monkeypatch.setattr("fom_agents.learned.training.training_instance", lambda n: bank[n % 2])
    run = PolicyIteration(None, tmp_path, rounds=20, seed=0, workers=1)
    run.save_weights("a test")
    start = LEARNED(run.weights_path)
    for _ in range(run.rounds):
        run.run_round()
    run.save_weights("a test")
    agents = {"trained": LEARNED(run.weights_path), "start": start}
    report = fom_gym.evaluate(agents, unseen, 150, lp=False)
    assert report.compare("trained", "start").ci[0] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "format version 3"),
        ({"direct": [1.0]}, r"direct must have the shape \(44,\)"),
    ],
)
def test_a_weights_file_that_does_not_fit_is_refused(change, message, tmp_path):
    path = tmp_path / "weights.json"
    network.save_network(path, network.initial_network(np.random.default_rng(0)), {})
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        LEARNED(path)
