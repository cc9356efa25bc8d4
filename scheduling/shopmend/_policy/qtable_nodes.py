"""The trees of a Q-table, whose leaves are its states."""

from typing import NamedTuple

from shopmend._model.schedule import Strategy

ACTIONS: tuple[Strategy, ...] = ("pr", "tr", "rsr")
OBJECTIVES = ("delay", "tardiness", "energy", "disturbance")

Rewards = tuple[float, ...]  # one for each of OBJECTIVES


class Split(NamedTuple):
    """Sends a failure on to the node `below` if its feature is under the threshold, else to the node `above`."""

    feature: int
    threshold: float
    below: int
    above: int


class State(NamedTuple):
    """How many failures were seen here, the Q-values of each of ACTIONS, and how often TR's search found nothing."""

    visits: int
    values: tuple[Rewards, ...]
    fruitless: float = 0.0
