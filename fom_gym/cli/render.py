"""``fom-gym render``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable
from ..evaluation.run.recording import record
from ..kit.seeds import derive_seeds
from . import common

_MOST_FRAMES, _MOST_PANELS = 200, 4


def render(
    target: Annotated[str, typer.Argument(metavar="[SCENARIO | INSTANCE.json]")] = "RidePooling",
    agent: Annotated[
        str | None,
        typer.Option(help="An agent, or for a .gif several. [default: SAM, or GRD,LEARNED]"),
    ] = None,
    policies: common.Policies = None,
    models: common.Models = None,
    normalize: common.Normalize = None,
    mask: common.Mask = None,
    settings: common.Settings = None,
    seed: Annotated[int, typer.Option(min=0, help="The trace's seed, as in env.reset.")] = 0,
    start: Annotated[int, typer.Option(min=0, help="The timeline's first arrival.")] = 0,
    steps: Annotated[int, typer.Option(min=1, max=1000, help="Arrivals in the timeline.")] = 40,
    pairs: common.Pairs = "newcomer",
    out: Annotated[
        Path, typer.Option(help="A .png, .svg or .pdf file, or a .gif for an animation.")
    ] = Path("episode.png"),
    title: Annotated[str | None, typer.Option(help="The text above a .gif.")] = None,
    type_label: Annotated[str | None, typer.Option(help="What a .gif calls the types.")] = None,
) -> None:
    """Draw an episode: a policy beside the optimum, or as a .gif, policies beside each other."""
    from ..plots.animation import animate
    from ..plots.timeline import plot_episode

    common.check_writable(out)
    common.check_picture("--out", out, ".gif")
    is_animated = out.suffix.lower() == ".gif"
    if (title or type_label) and not is_animated:
        raise ValueError("--title and --type-label have no use unless --out is a .gif")
    if is_animated and steps > _MOST_FRAMES:
        raise ValueError(f"a .gif takes at most {_MOST_FRAMES} --steps, got {steps}")
    name, instance = common.load_instance(target, settings)
    if start >= instance.horizon:
        raise ValueError(f"--start must be below the horizon, {instance.horizon}, got {start}")
    files = common.ModelFiles(models, normalize, mask)
    chosen = common.load_policies([agent] if agent else [], policies, files)
    chosen = chosen or {each: each for each in (["GRD", "LEARNED"] if is_animated else ["SAM"])}
    if len(chosen) > (_MOST_PANELS if is_animated else 1):
        raise ValueError(
            f"a picture shows one policy, and a .gif up to {_MOST_PANELS}; got {', '.join(chosen)}"
        )
    trace, policy_seed = instance.sample(seed), derive_seeds("policy", seed, 1)[0]
    episodes = {n: record(each, instance, trace, policy_seed, pairs) for n, each in chosen.items()}
    window = range(start, min(start + steps, instance.horizon))
    if is_animated:
        captions = title or f"{name}: each policy gets the same arrivals", type_label or "type"
        animate(out, instance, episodes, window, captions)
    else:
        ((label, episode),) = episodes.items()
        plot_episode(out, instance, episode, window, (name, label))
    print(f"Wrote {printable(out)}")
