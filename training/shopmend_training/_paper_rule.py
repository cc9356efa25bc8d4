"""Q-learning as the paper has it: 30 states, one action tried for each failure, alpha 1 and gamma 0."""

import random
from collections.abc import Iterator, Sequence
from itertools import islice

from shopmend import QTable, Shop
from shopmend._model import CHEAPEST_FIRST
from shopmend._policy import ACTIONS, Rewards, Split, State
from shopmend_training._episodes import Episode

ENCODING = "paper/1"
THIRDS, TENTHS = 3, 10
_EXPLOITATION = 0.8
_TOP_REWARD = 5.0


def learn_as_published(shop: Shop, episodes: Sequence[Episode], weight: float, stability: float, seed: int) -> QTable:
    """The rule knows nothing of disturbance, so `stability` is only recorded."""
    return next(tables_while_learning(shop, episodes, weight, stability, seed, [len(episodes)]))


def tables_while_learning(
    shop: Shop, episodes: Sequence[Episode], weight: float, stability: float, seed: int, stops: Sequence[int]
) -> Iterator[QTable]:
    """The table as it stands after each of `stops` episodes."""
    rng = random.Random(f"exploration {seed}")
    changes = [x for episode in episodes for o in episode.outcomes.values() for x in (o.delay, o.energy)]
    least, span = min(changes), (max(changes) - min(changes)) or 1.0
    untried: Rewards = (0.0,) * 4
    values = [dict.fromkeys(ACTIONS, untried) for _ in range(THIRDS * TENTHS)]
    visits = [0] * len(values)

    def reward(change: float) -> float:
        """One scale serves delay and energy, so that a weight means what it means in F."""
        return _TOP_REWARD * (1 - 2 * (change - least) / span)

    remaining = iter(episodes)
    for stop in stops:
        for episode in islice(remaining, stop - sum(visits)):
            third, tenth = episode.states[ENCODING]
            state = int(third * TENTHS + tenth)
            scores = {action: weight * q[0] + (1 - weight) * q[2] for action, q in values[state].items()}
            exploits = rng.random() < _EXPLOITATION
            action = max(CHEAPEST_FIRST, key=scores.__getitem__) if exploits else rng.choice(ACTIONS)
            outcome = episode.outcomes[action]
            values[state][action] = (reward(outcome.delay), 0.0, reward(outcome.energy), 0.0)
            visits[state] += 1
        states = [State(count, tuple(row.values())) for count, row in zip(visits, values, strict=True)]
        machines = tuple(machine.id for machine in shop.machines)
        yield QTable(machines, ENCODING, weight, stability, _as_tree(states))


def _as_tree(states: Sequence[State]) -> tuple[Split | State, ...]:
    """A row of splits on s1, and behind each of them a row of splits on s2."""
    nodes: list[Split | State] = []
    for third in range(THIRDS):
        if third < THIRDS - 1:
            nodes.append(Split(0, third + 1.0, len(nodes) + 1, len(nodes) + 2 * TENTHS))
        for tenth in range(TENTHS):
            if tenth < TENTHS - 1:
                nodes.append(Split(1, tenth + 1.0, len(nodes) + 1, len(nodes) + 2))
            nodes.append(states[third * TENTHS + tenth])
    return tuple(nodes)
