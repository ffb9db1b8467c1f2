"""An instance from a networkx graph: members of Zachary's karate club look for a partner."""

import networkx as nx
from scipy import stats

import fom_gym

graph = nx.karate_club_graph()  # an edge's weight counts the settings in which the two met
instance = fom_gym.Instance.from_networkx(
    graph,
    arrival_probs={node: degree / (2 * graph.size()) for node, degree in graph.degree},
    sojourns=stats.poisson(8),
    horizon=1000,
)
print(instance)
print(fom_gym.evaluate(["SAM", "GRD", "BAT"], instance, episodes=20))
