"""``fom-gym render``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable
from ..evaluation.run.recording import record
from ..kit.seeds import derive_seeds
from . import common


def render(
    target: Annotated[str, typer.Argument(metavar="[SCENARIO | INSTANCE.json]")] = "RidePooling",
    agent: Annotated[str | None, typer.Option(help="An agent's name. [default: SAM]")] = None,
    policies: common.Policies = None,
    models: common.Models = None,
    normalize: common.Normalize = None,
    mask: common.Mask = None,
    settings: common.Settings = None,
    seed: Annotated[int, typer.Option(min=0, help="The trace's seed, as in env.reset.")] = 0,
    start: Annotated[int, typer.Option(min=0, help="The timeline's first arrival.")] = 0,
    steps: Annotated[int, typer.Option(min=1, max=1000, help="Arrivals in the timeline.")] = 40,
    pairs: common.Pairs = "newcomer",
    out: Annotated[Path, typer.Option(help="A .png, .svg or .pdf file.")] = Path("episode.png"),
) -> None:
    """Draw an episode: a policy's matches beside the optimum's, and the regret curve."""
    from ..plots.timeline import plot_episode

    common.check_writable(out)
    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ValueError(f"--out must end in .png, .svg or .pdf, got {out}")
    name, instance = common.load_instance(target, settings)
    if start >= instance.horizon:
        raise ValueError(f"--start must be below the horizon, {instance.horizon}, got {start}")
    files = common.ModelFiles(models, normalize, mask)
    chosen = common.load_policies([agent] if agent else [], policies, files) or {"SAM": "SAM"}
    if len(chosen) > 1:
        raise ValueError(f"a picture shows one policy, got {', '.join(chosen)}")
    ((label, policy),) = chosen.items()
    policy_seed = derive_seeds("policy", seed, 1)[0]
    episode = record(policy, instance, instance.sample(seed), policy_seed, pairs)
    window = range(start, min(start + steps, instance.horizon))
    plot_episode(out, instance, episode, window, (name, label))
    print(f"Wrote {printable(out)}")
