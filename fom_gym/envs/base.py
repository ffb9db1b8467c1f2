"""What the single env and the vector env have in common."""

from ..feature_layout import FeatureLayout
from ..sim.markets import Markets
from ..sim.settings import EnvSettings, keywords_of
from .source import EpisodeSource
from .specs import SerialisableSpec


class MarketEnv(SerialisableSpec):
    """An env on a batch of markets. It shows each of their settings as an attribute."""

    pairs: str
    slots: int
    observation: str
    announce: bool
    _source: EpisodeSource

    def _open(self, markets: Markets) -> None:
        self._markets, keywords = markets, keywords_of(markets.settings)
        for name, value in keywords.items():  # touching vars(self) would slow every step
            setattr(self, name, value)
        self.features = FeatureLayout(**keywords)


def settings_of(env: MarketEnv) -> EnvSettings:
    return env._markets.settings


def source_of(env: MarketEnv) -> EpisodeSource:
    return env._source
