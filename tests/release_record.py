"""What a release promises. Under a release, this prints the record that later ones are held to."""

import dataclasses
import hashlib
import importlib
import inspect
import json
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import fom_gym
from fom_gym.cli import app
from fom_gym.evaluation.report import OnlineBound
from fom_gym.logs.options import LogOptions, ReplayOptions
from fom_gym.scenarios import RECIPES

MODULES = ["fom_gym", "fom_gym.wrappers", "fom_gym.theory", "fom_gym.logs", "fom_agents"]
MODULES += ["fom_gym.sb3"] if find_spec("sb3_contrib") else []


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)] for p in found
    ]


def _shown(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def _keywords(options):
    """Give the fields of a dataclass that a function takes as ``**options``."""
    return [[name, "KEYWORD_ONLY", default] for name, _, default in parameters(options)]


def _members(name, kind):
    """Give the public members that our own classes add. An attribute has no parameters."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fom_")]
    names = {n for base in ours for n in [*vars(base), *vars(base).get("__annotations__", ())]}
    for member in sorted(n for n in names if not n.startswith("_")):
        value = getattr(kind, member, None)
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        yield f"{name}.{member}", parameters(value) if is_method else None


def _results():
    """Give one of each kind of object that public functions return."""
    instance = fom_gym.scenario("OneThird")
    report = fom_gym.evaluate("GRD", instance, 2)
    best = fom_gym.hindsight_opt(instance, instance.sample(0), duals=True)
    online, result = fom_gym.online_opt(instance), report["GRD"]
    envs = fom_gym.FullyOnlineMatchingEnv(), fom_gym.FullyOnlineMatchingVectorEnv()
    kinds = report, result, result.ratio, result.outcome, best, best.duals, online, online.agent
    suite = fom_gym.evaluate_suite(
        {"GRD": "GRD"}, {"one": fom_gym.scenario("Tiny", horizon=9)}, 2, progress=False
    )
    found = fom_gym.worst_case("GRD", candidates=2, episodes=2, progress=False)
    bound = OnlineBound(1.0, 1.0, (1.0, 1.0))
    others = result.guarantee, bound, suite, found, fom_gym.evaluate_many("GRD", [instance], 2)
    return *kinds, *envs, fom_gym.solve_lp(instance), *others


def public_names():
    names = {}
    for module in map(importlib.import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            names[name] = parameters(value) if callable(value) else None
            names |= dict(_members(name, value)) if inspect.isclass(value) else {}
    names |= dict(_members("fom_gym.kit.Policy", fom_gym.kit.Policy))
    for function, options in (("fit", LogOptions), ("replay", ReplayOptions)):
        names |= {f"fom_gym.logs.{function}({each[0]})": [each] for each in _keywords(options)}
    for value in _results():
        name = f"a {type(value).__name__}"
        names |= dict(_members(name, type(value)))
        if not dataclasses.is_dataclass(value):
            names |= {f"{name}.{n}": None for n in getattr(value, "__dict__", ()) if n[0] != "_"}
    names |= {f"scenario {name}": parameters(recipe) for name, recipe in RECIPES.items()}
    names |= {f"agent {point.name}": None for point in entry_points(group="fom_gym.agents")}
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = [*option.opts, *option.secondary_opts]
            names |= {f"fom-gym {name} {flag}": [[flag, "", str(option.default)]] for flag in flags}
    return names


def rollout(name, pairs):
    """Digest all that an id returns over its first episode and into the second."""
    env, digest = gym.make(name, pairs=pairs), hashlib.sha256()
    turn, choices = env.reset(seed=7), np.random.Generator(np.random.PCG64(0)).random(4800)
    for choice in choices:
        obs, *middle, info = turn
        entries = [(key, np.asarray(info[key]).tolist()) for key in sorted(info)]
        # Rewards are rounded, since exp and log differ in the last bit between libraries.
        digest.update(repr((entries, [f"{float(each):.9g}" for each in middle])).encode())
        digest.update(obs.tobytes())
        legal = np.flatnonzero(info["action_mask"])
        action = legal[int(choice * 4 * len(legal))] if choice < 0.25 else int(choice > 0.95)
        turn = env.reset() if middle and middle[1] else env.step(action)
    return digest.hexdigest()[:32]


def summed_rollout(name, pairs, observation, announce):
    """Digest the whole numbers of a rollout, and sum up each of its other entries.

    Values of waiting and clocks differ in their last bits between processors, so that a digest of
    them would too. Each sum weighs the steps and the places differently.
    """
    settings = {"pairs": pairs, "observation": observation, "announce": announce == "announced"}
    env, digest, sums = gym.make(name, slots=12, **settings), hashlib.sha256(), {}
    (obs, info), reward, ended = env.reset(seed=7), 0.0, False
    for choice in np.random.Generator(np.random.PCG64(0)).random(1500):
        features = {f"obs {key}": v for key, v in env.unwrapped.features.split(obs).items()}
        entries = {"reward": reward, "obs": obs, **features, **info}
        for key, value in entries.items():
            if (values := np.ravel(value)).dtype.kind == "f":
                weighed = values @ np.cos(np.arange(len(values))) ** 2 * choice
                sums[key] = sums.get(key, 0.0) + float(weighed)
            else:
                digest.update(repr((key, values.dtype, values.tolist())).encode())
        legal = np.flatnonzero(info["action_mask"])
        action = legal[int(choice * 4 * len(legal))] if choice < 0.25 else int(choice > 0.95)
        if ended:
            (obs, info), reward, ended = env.reset(), 0.0, False
        else:
            obs, reward, ended, _, info = env.step(action)
    return [digest.hexdigest()[:32], {key: float(f"{total:.9g}") for key, total in sums.items()}]


if __name__ == "__main__":
    ids = [name for name in gym.registry if name.startswith("fom_gym/")]
    modes = ["newcomer full unannounced", "any full announced", "newcomer basic announced"]
    modes += ["any basic unannounced"]
    earlier = "".join(path.read_text() for path in Path(__file__).parent.glob("formats/release-*"))
    cases = [case for name in ids for mode in modes if (case := f"{name} {mode}") not in earlier]
    records = {
        "names": public_names(),
        "summed rollouts": {case: summed_rollout(*case.split()) for case in cases},
    }
    parts = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in record.items())
        for title, record in records.items()
    )
    print("{\n" + "\n},\n".join(parts) + "\n}\n}")
