"""All that an agent's author may use of fom-gym. The built-in agents import nothing else.

``Policy`` says what any policy is, and stays as it is in later releases. The other names are for
agents that run as compiled kernels, and may change with them.
"""

from .._arrays import Array, Bools, Floats, Info, Ints
from .._blas import one_blas_thread
from .._checks import finite_array, whole, within
from .._files import PathLike, check_keys, read_document, write_document
from .._jit import Pinned, inline, jit, kernel, record_dtype
from .._terminal import progress_bar
from .._version import __version__
from ..limits import check_memory
from ..model.instance import Instance, sojourns_of, steady, steady_in
from ..model.trace import Trace
from ..oracles.blossom import max_weight_matching
from ..oracles.edge_lp import EdgeLP, check_lp_memory, lp_threads
from ..oracles.hindsight import hindsight_opt
from ..oracles.lp import degree_rows, maximise, settle_duals, solve_by_columns, solve_lp
from ..pricing.ages import BINS, Ageing, age_bin, age_of, even_age_bin
from ..pricing.best_pair import PairSearch, best_pair, blank_search
from ..pricing.messages import BEST, pass_messages
from ..pricing.rule import GREEDY, PriceRule, premium_bases, price_table, scarcity
from ..pricing.values import (
    WaitingValues,
    gain_at,
    scaled_values,
    share_of_value_left,
    solve_values,
    usual_stay,
)
from ..scenarios import scenario
from ..scenarios.random import mixed_instance
from ..scenarios.search_space import TYPE_COUNTS, dimensions, instance_at
from ..sim.dynamics import State, action_of, copy_market, is_finished, play
from ..sim.info import batch_info
from ..sim.markets import Markets
from ..sim.observation import Features, View, observe
from ..sim.seen import Seen, clocks_in, entry, leaving_in, seen_in
from ..sim.settings import EnvSettings, check_setting
from ..sim.slots import default_slots
from ..theory import (
    SAM_GAMMA,
    Guarantee,
    postponed_bound,
    priority_bound,
    priority_values,
    ranking_bound,
    theorem_4_6,
)
from .agent import Agent, NoteTaker, uniform
from .estimates import Estimate, ratio_of_sums
from .planning import PlanningAgent
from .policy import Policy, Training
from .seeds import derive_seeds

__all__ = [  # noqa: RUF022
    # What a policy is, and a base for batched ones
    "Policy", "Training", "Agent", "NoteTaker", "PlanningAgent", "Seen", "entry", "seen_in",
    "clocks_in", "leaving_in", "action_of", "uniform",
    # What it may know
    "Instance", "scenario", "mixed_instance", "solve_lp",
    "Guarantee", "SAM_GAMMA", "postponed_bound", "priority_bound", "ranking_bound", "theorem_4_6",
    # Ages, values and prices
    "BINS", "Ageing", "age_bin", "age_of", "even_age_bin",
    "WaitingValues", "solve_values", "scaled_values", "gain_at", "share_of_value_left",
    "usual_stay", "priority_values",
    "GREEDY", "PriceRule", "premium_bases", "price_table", "scarcity",
    "PairSearch", "best_pair", "blank_search", "BEST", "pass_messages",
    # Instances to train on
    "TYPE_COUNTS", "dimensions", "instance_at",
    # Solvers
    "max_weight_matching", "degree_rows", "maximise", "settle_duals", "solve_by_columns",
    "EdgeLP", "check_lp_memory", "lp_threads",
    # Simulating, on traces of its own
    "derive_seeds", "Trace", "hindsight_opt", "Estimate", "ratio_of_sums", "default_slots",
    "EnvSettings", "Markets", "batch_info", "State", "Features", "View", "copy_market",
    "is_finished", "observe", "play", "steady", "steady_in", "sojourns_of",
    # Kernels, arguments and files
    "jit", "kernel", "inline", "Pinned", "record_dtype", "one_blas_thread",
    "Array", "Bools", "Floats", "Info", "Ints",
    "check_setting", "check_memory", "finite_array", "whole", "within",
    "PathLike", "check_keys", "read_document", "write_document", "progress_bar", "__version__",
]  # fmt: skip
