"""The Gymnasium environment: a batch of one market."""

import copy
import operator
from typing import Any, Self

import gymnasium as gym
import numpy as np

from .. import scenarios
from .._arrays import Array, Bools, Info
from .._checks import whole
from ..model.instance import Instance
from ..model.trace import Trace
from ..sim.dynamics import TIME
from ..sim.forks import ForkedMarket
from ..sim.info import single_info
from ..sim.markets import ActionError, Markets
from . import frames
from .base import MarketEnv
from .source import EpisodeSource, FixedEpisode, InstanceOrGenerator, check_options, make_spaces


def as_action(action: Any) -> int:
    """Return one action as an int."""
    try:
        return operator.index(action)
    except TypeError:
        raise ActionError(f"an action must be one integer, got {action!r}") from None


def _unseeded(space: gym.Space[Any]) -> gym.Space[Any]:
    """Copy a space without its generator, which may have the episode's seed."""
    space = copy.copy(space)
    vars(space)["_np_random"] = None
    return space


class FullyOnlineMatchingEnv(MarketEnv, gym.Env[Array, Any]):
    """Participants arrive at random, wait for a hidden time and leave; pair them for reward.

    The policy sees K slots. Slot 0 is the newcomer. The others hold those who wait, by falling
    weight to the newcomer, the oldest first among equals.

    Actions
    -------
    0 waits for the next arrival. Action a >= 1 matches the two slots at place a - 1 of
    ``np.triu_indices(K, 1)``, so 1 to K - 1 match the newcomer with that slot and 1 is greedy.
    A match is legal if both slots are filled and their weight is positive.

    Observation
    -----------
    A flat float32 vector in [0, 1]: the share of the horizon left and the share of slots filled;
    for each slot its weight to the newcomer, mean weight, age and mean sojourn; and with
    ``pairs="any"`` the weight of each pair. ``observation="full"`` goes on with the nearness of
    the end, the share of the pool that is hidden and the current arrival rate, and for each slot
    two measures of its worth and its chance of leaving, now and later. ``features`` has the names
    and places, and docs/environment.md the scaling.

    ``info`` holds ``action_mask``, ``types``, ``ages``, ``time``, ``hidden`` and
    ``invalid_actions``, and in continuous time also ``clock`` and ``waited``.

    ``announce=True`` adds ``info["leaving"]``, and the same K flags at the observation's end: this
    is the last step at which that participant can be matched. At the last arrival all are leaving,
    so a replayed trace's end shows. Nothing is announced of those who wait unseen, and the hazard
    features stay the chances given the age alone.

    Reward
    ------
    The matched weight, unscaled.

    Start and end
    -------------
    ``reset(seed=s)`` plays ``instance.sample(s)``, and ``reset(options={"trace": t})`` replays a
    trace. The episode terminates after the last arrival's decisions, on an empty market.

    Parameters
    ----------
    instance
        An ``Instance``, or a function from an integer seed to one for a new instance each
        episode. The default slots then suit its seeds 0 to 7. By default it is the scenario's.
    pairs
        "newcomer": only the newcomer can be matched, and time moves on after every action.
        "any": any two slots can be matched, and time moves on after action 0.
    slots
        K. By default the pool exceeds it with a chance below 1e-9 a step. Those who find no slot
        wait unseen, and ``info["hidden"]`` counts them.
    strict
        Raise on an illegal action. Otherwise it acts as 0 and is counted.
    render_mode
        "ansi" or "rgb_array".
    observation
        "basic" or "full".
    announce
        Tell the policy who is leaving. This is the one thing of the future that it can be shown.
    scenario, **recipe
        The scenario's name, which an env id sets, and its recipe's keywords.

    Examples
    --------
    >>> import gymnasium as gym
    >>> env = gym.make("fom_gym/Tiny-v0", slots=4)
    >>> obs, info = env.reset(seed=0)
    >>> obs, reward, terminated, truncated, info = env.step(0)
    >>> obs.shape, info["time"]
    ((18,), 1)
    """

    metadata: dict[str, Any] = frames.METADATA

    def __init__(
        self,
        instance: InstanceOrGenerator | None = None,
        pairs: str = "newcomer",
        slots: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        *,
        observation: str = "basic",
        announce: bool = False,
        scenario: str = scenarios.DEFAULT,
        **recipe: Any,
    ):
        self.metadata = dict(self.metadata)  # Gymnasium's vector envs write to it
        self.render_mode = frames.check_mode(render_mode)
        self._source = EpisodeSource(instance, scenario, recipe)
        settings = {"pairs": pairs, "observation": observation, "announce": announce}
        self._open(self._source.markets(1, strict, slots, **settings))
        self.observation_space, self.action_space = make_spaces(self._markets)
        self._instance = self._source.first
        self._trace: Trace | None = None
        self._started = self._running = False
        self._action = np.zeros(1, np.int64)
        self._earned = 0.0

    @property
    def instance(self) -> Instance:
        """The instance in play."""
        return self._instance

    @property
    def trace(self) -> Trace:
        """The trace just played. It holds the future, so it is withheld until the episode ends."""
        if self._started and self._trace is None:
            raise AttributeError("a fork keeps no trace, since it has only part of an episode")
        if self._running or self._trace is None:
            raise AttributeError("the trace is available only once its episode has ended")
        return self._trace

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        trace = check_options(options, "trace").get("trace")
        super().reset(seed=None if seed is None else whole("seed", seed))
        self._instance, self._trace = self._source.episode(self.np_random, trace)
        self._markets.load(0, self._instance, self._trace)
        self._started, self._running, self._earned = True, True, 0.0
        view = self._markets.observe()
        return view.obs[0], single_info(view)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        if not self._running:
            self._check_started("step")
            raise gym.error.ResetNeeded("step was called after the episode's end; call reset")
        try:
            self._action[0] = as_action(action)
        except OverflowError:
            raise self._markets.refusal(action, 0) from None
        view, rewards, _, endings = self._markets.step(self._action)
        reward = rewards.item()
        self._running = not endings
        self._earned += reward
        return view.obs[0], reward, not self._running, False, single_info(view)

    def fork(self, seed: int | None = None) -> Self:
        """Give an env with this one's past, and a new future that ``seed`` decides.

        The arrivals are new, and each remaining sojourn is drawn given its age, and all of it
        given what has been announced. The fork is ready for ``step``, holds nothing else of the
        true future, and costs the same at any horizon.

        It has no wrappers and keeps no ``trace``. It ends at the instance's horizon, even if this
        env replays a trace of another length. From the horizon on it ends at once, or one arrival
        later if someone was announced to stay. In continuous time the next arrival's time is drawn
        given the announcements. If a replay shows some that the instance gives no chance, it is
        drawn without regard to them, with a warning.
        """
        if not self._running:
            raise gym.error.ResetNeeded("fork needs an episode in play; call reset")
        now = int(self._markets.state.cursor[0, TIME])
        entropy = None if seed is None else whole("seed", seed)
        # With a key of its own, the seed that was given to reset does not replay the true trace.
        random = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(now,)))
        fork = copy.copy(self)
        fork._markets = ForkedMarket(self._markets, self._instance, random)
        if isinstance(self._source, FixedEpisode):
            fork._source = EpisodeSource(self._instance, scenarios.DEFAULT, {})
        fork._trace, fork._action, fork.metadata = None, self._action.copy(), dict(self.metadata)
        fork._np_random = fork._np_random_seed = None
        fork.observation_space, fork.action_space = (
            _unseeded(self.observation_space),
            _unseeded(self.action_space),
        )
        return fork

    def action_masks(self) -> Bools:
        """Tell which actions are legal now."""
        self._check_started("action_masks")
        return np.asarray(self._markets.observe().mask[0], np.bool_)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._check_started("render")
        info = single_info(self._markets.observe())
        return frames.draw(self.render_mode, self._instance, info, self._earned)

    def _follow(self, instance: Instance, markets: Markets, trace: Trace | None) -> None:
        """Play in these markets from now on, and this episode at each reset."""
        self._source, self._markets = FixedEpisode(instance, trace), markets
        self._instance, self._trace = self._source.first, None
        self._started = self._running = False

    def _check_started(self, call: str) -> None:
        if not self._started:
            raise gym.error.ResetNeeded(f"{call} was called before reset")
