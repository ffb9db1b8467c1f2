"""``fom-gym train``."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from .._files import printable, write_csv
from .._terminal import progress_bar, text_table
from ..evaluation.evaluate import evaluate_many
from ..evaluation.policies import agent_factory, trainer
from ..kit import Estimate, Training
from ..scenarios.families import family_instances
from ..sweeps import Sweep, interruptible
from . import common

_GENERALIST = "generalist"
_RIVALS = ("SAM", "GRD", "PRICE")
_SHOWN_ROUNDS = 8
_HELD_OUT = 4  # random instances on which a generalist is shown


def train(
    target: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO | INSTANCE.json | generalist",
            help="What to train on. A generalist trains on 800 instances of many kinds.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The run's folder. [default: runs/NAME-seedN]")
    ] = None,
    settings: common.Settings = None,
    rounds: Annotated[int, typer.Option(min=1, help="Rounds of policy iteration.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="The training seed.")] = 0,
    episodes: Annotated[int, typer.Option(min=1, help="Unseen traces for the last table.")] = 50,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Threads. [default: all cores]")
    ] = None,
) -> None:
    """Train LEARNED's network. The same command resumes after an interruption."""
    import joblib

    if target == _GENERALIST and settings:
        raise ValueError("--set has no use with a generalist, whose instances are random")
    name, instance = (
        (target, None) if target == _GENERALIST else common.load_instance(target, settings)
    )
    label = re.sub(r"[^\w.=-]+", "-", " ".join([Path(target).stem, *(settings or ())]))
    folder = out or Path("runs", f"{label}-seed{seed}")
    common.check_writable(folder / "weights.json")
    run = trainer("LEARNED")(instance, folder, rounds, seed, workers or joblib.cpu_count())
    _finish_rounds(run)
    words = ["fom-gym", "train", target, *(f"--set={each}" for each in settings or ())]
    run.save_weights(shlex.join([*words, "--rounds", str(rounds), "--seed", str(seed)]))
    _show_curve(run.curve, name, folder)
    held_out = (
        {name: instance} if instance else dict([*family_instances("random").items()][:_HELD_OUT])
    )
    learned = agent_factory("LEARNED")(run.weights_path)
    policies = {rival: rival for rival in _RIVALS} | {"LEARNED": learned}
    study = evaluate_many(policies, held_out, episodes, lp=False, sweep=Sweep())
    (study[name] if instance else study).save(folder / "report.json")
    for report in study.values():
        print(f"\n{report}\nLEARNED minus PRICE: {report.compare('LEARNED', 'PRICE'):+.4f}")
    print(f"\nWrote weights.json, curve.png, curve.csv and report.json in {printable(folder)}")


def _finish_rounds(run: Training) -> None:
    if run.rounds_done:
        common.say(f"Resuming after round {run.rounds_done} of {run.rounds}.")
    try:
        with progress_bar("Training", run.rounds, True) as advance, interruptible():
            advance(run.rounds_done)
            while run.rounds_done < run.rounds:
                run.run_round()
                advance(1)
    except KeyboardInterrupt:
        common.say("Interrupted. Run the same command again to resume from the last checkpoint.")
        raise typer.Exit(130) from None


def _show_curve(curve: list[Estimate], name: str, folder: Path) -> None:
    from ..plots.curve import plot_curve

    plot_curve(folder / "curve.png", name, curve)
    rows = [
        {
            "round": place,
            "ratio": point.value,
            "low": point.ci[0],
            "high": point.ci[1],
            "format_version": 1,
        }
        for place, point in enumerate(curve)
    ]
    write_csv(folder / "curve.csv", rows)
    last = len(curve) - 1
    shown = sorted({round(last * (k / _SHOWN_ROUNDS) ** 2) for k in range(_SHOWN_ROUNDS + 1)})
    print(
        text_table(["Round", "Ratio on validation traces"], [(k, curve[k]) for k in shown], left=0)
    )
