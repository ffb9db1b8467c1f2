"""A policy's identity changes with its code and the values that it holds, and with nothing else."""

import importlib
import os
import subprocess
import sys
import textwrap

import pytest
from support import ROOT
from sweep_support import SMALL, identify, run

from fom_agents import SAM

# In each source, KNOB stands for the number that an edit changes.
SOURCES = {
    "constant": "policy = lambda obs, info: KNOB",
    "default": "def policy(obs, info, *, action=KNOB): return action",
    "closure": "policy = (lambda action: lambda obs, info: action)(KNOB)",
    "global": "TABLE = {'a': {KNOB, 'x', 'y', 'z'}}\npolicy = lambda obs, info: TABLE",
    "nested": "LIMIT = KNOB\npolicy = lambda obs, info: [LIMIT for _ in obs]",
    "helper": "def f(n): return f(n - 1) if n else KNOB\npolicy = lambda obs, info: f(3)",
    "module": "import knob_helper\npolicy = lambda obs, info: knob_helper.pick()",
    "array": "import numpy as np\nW = np.zeros(9999)\nW[5000] = KNOB\npolicy = lambda o, i: W",
    "partial": "import functools\npolicy = functools.partial(lambda a, obs, info: a, KNOB)",
    "attribute": "policy = lambda obs, info: 0\npolicy.slots = KNOB",
    "generator": "import numpy as np\nR = np.random.default_rng(KNOB)\npolicy = lambda o, i: R",
    "scipy": "from scipy import stats\nD = stats.poisson(KNOB)\npolicy = lambda o, i: D.mean()",
    "cached": "import functools\nf = functools.cache(lambda: KNOB)\npolicy = lambda o, i: f()",
    "numba": "import numba\nf = numba.njit(lambda: KNOB)\npolicy = lambda obs, info: f()",
    "decorated": """
        import numpy as np
        @np.errstate(all="ignore")
        def policy(obs, info):
            import math
            return math.floor(KNOB)
    """,
    "base class": """
        import abc, dataclasses, enum, functools, typing
        class Mode(enum.Enum):
            FAST = 1
        class Pair(typing.NamedTuple):
            first: int
        class Base(abc.ABC):
            @functools.cached_property
            def one(self): return self.two
            @property
            def two(self): return self.three()
            @staticmethod
            def three(): return KNOB
        @dataclasses.dataclass
        class policy(Base):
            mode: Mode = Mode.FAST
            pair: Pair = Pair(1)
            def act(self, obs, info): return super().one
    """,
    "method": """
        class Rule:
            __slots__ = ("action",)
            def choose(self, obs, info): return self.action
        rule = Rule()
        rule.action = KNOB
        policy = rule.choose
    """,
    "subclass": """
        from fom_agents import GRD
        class policy(GRD):
            def __init__(self): self._action = KNOB
            def act(self, obs, info): return self._action
    """,
    "agent": "from fom_agents import SAM\npolicy = SAM(gamma=1 / KNOB)",
}


@pytest.fixture
def identity_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("knob_policy", "knob_helper"):
            sys.modules.pop(name, None)

    def write_and_identify(source, knob=1):
        (tmp_path / "knob_policy.py").write_text(textwrap.dedent(source).replace("KNOB", str(knob)))
        (tmp_path / "knob_helper.py").write_text(f"def pick(): return {knob}")
        forget()
        importlib.invalidate_caches()
        return identify(importlib.import_module("knob_policy").policy)

    yield write_and_identify
    forget()


@pytest.mark.parametrize("case", SOURCES)
def test_an_edit_changes_the_identity(identity_of, case):
    first, again, edited = (identity_of(SOURCES[case], knob) for knob in (1, 1, 2))
    assert None not in (first, edited)
    assert first == again != edited


def test_comments_and_unread_globals_do_not(identity_of):
    source = "# a comment\nOTHER = KNOB\n\npolicy = lambda obs, info: 0"
    assert identity_of(source) == identity_of("policy = lambda obs, info: 0") is not None


def test_what_cannot_be_taken_apart_has_no_identity(identity_of):
    source = "ACTIONS = (n for n in range(9))\npolicy = lambda obs, info: next(ACTIONS)"
    assert identity_of(source) is None


def test_a_built_in_agent_keeps_its_identity_after_playing():
    agent = SAM(gamma=0.5)
    run([agent], instance=SMALL)
    assert identify(agent) == identify(SAM(gamma=0.5)) != identify(SAM(gamma=0.4))


def test_identities_are_the_same_in_every_process(tmp_path):
    (tmp_path / "knob_helper.py").write_text("def pick(): return 1")
    for number, source in enumerate(SOURCES.values()):
        (tmp_path / f"case{number}.py").write_text(textwrap.dedent(source).replace("KNOB", "1"))
    code = f"""
        from sweep_support import identify
        from fom_gym.evaluation.policies import agent_names
        cases = [__import__(f"case{{n}}").policy for n in range({len(SOURCES)})]
        print(*(identify(policy) for policy in [*cases, *agent_names()]))
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", textwrap.dedent(code)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": str(ROOT / "tests")},
            text=True,
        ).split()
        for seed in "12"
    )
    assert first == second
    assert "None" not in first and len(set(first)) == len(first) > len(SOURCES)
