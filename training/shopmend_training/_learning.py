"""The default rule: states are cut where the episodes show that the choice changes, and Q-values are averages.

One way of cutting follows the noise of its episodes, so a table holds several, called tilings, and averages them.
"""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from shopmend import QTable, Shop
from shopmend._policy import ACTIONS, BOOK_ENCODING, INCIDENT_KINDS, OBJECTIVES, Split, State, Tolerance
from shopmend_training._episodes import STABILITIES, Episode

Floats = NDArray[np.float64]

ENCODING = "impact/1"
_TILINGS = 12
_EPISODE_SHARE = 0.7  # of the episodes decide a tiling's cuts; all of them give its values
_FEATURE_SHARE = 0.6  # of the features are tried for each cut
_LEAST_VISITS = 4
_MOST_STATES = 3200  # keeps a table within its limit
_PRIOR_VISITS = 10.0  # a state with so many failures takes half of its values from the coarser one
_CLEAR_LEAD = 0.03  # a greater lead of one repair over another says no more about which to choose
_TIE = 0.002  # a smaller lead is about none
_TIE_WEIGHTS = 2.5, 1.25  # beside the other leads, at the two lowest stabilities
_TOLERANCE = Tolerance(fruitless=0.025, stable=0.004)
_LEAST_GAP = 1e-9
_SPARED_SHARE = 0.45  # of the searches in a month
_LEAST_INCIDENTS = 10  # of a kind, for the table to decide on that kind


def learn(shop: Shop, episodes: Sequence[Episode], weight: float, stability: float, encoding: str = ENCODING) -> QTable:
    """Cuts the failures in two, again and again. Each part backs off towards the coarser state that it came from."""
    features = np.array([episode.states[encoding] for episode in episodes], np.float64)
    rewards = -np.array([[episode.outcomes[action][: len(OBJECTIVES)] for action in ACTIONS] for episode in episodes])
    stabilities = sorted({*STABILITIES, stability})
    weighted = np.stack([(rewards * (weight, 1, 1 - weight, each)).sum(axis=2) for each in stabilities], axis=1)
    leads = _book_leads(weighted) if encoding == BOOK_ENCODING else _leads(weighted)
    advantages = weighted - weighted.mean(axis=2, keepdims=True)
    fruitless = weighted[:, 0, ACTIONS.index("tr")] <= weighted[:, 0, ACTIONS.index("pr")] + _LEAST_GAP
    observed = np.column_stack((fruitless, rewards.reshape(len(episodes), -1)))

    rng, everything = random.Random(0), np.arange(len(episodes))
    sampled, tried = math.ceil(_EPISODE_SHARE * len(episodes)), math.ceil(_FEATURE_SHARE * features.shape[1])
    least = max(_LEAST_VISITS, math.ceil(_TILINGS * sampled / _MOST_STATES))
    nodes: list[Split | State] = []
    waiting = deque(
        (everything, np.array(rng.sample(range(len(episodes)), sampled)), observed.mean(axis=0))
        for _ in range(_TILINGS)
    )
    while waiting:
        rows, sample, means = waiting.popleft()
        order = rng.sample(range(features.shape[1]), features.shape[1])
        cut = _best_cut(features[sample], leads[sample], order[:tried], least)
        cut = cut or _best_cut(features[sample], leads[sample], order[tried:], least)
        if cut is None:
            share, *values = means.round(9).tolist()
            nodes.append(State(len(rows), tuple(zip(*[iter(values)] * len(OBJECTIVES), strict=True)), share))
            continue
        first_child = len(nodes) + len(waiting) + 1
        nodes.append(Split(*cut, first_child, first_child + 1))
        below, spread = features[:, cut[0]] < cut[1], advantages[rows].var(axis=0).sum()
        for side in (below, ~below):
            part = rows[side[rows]]
            # Few failures are evidence enough where they agree, as when nothing is left to repair.
            noise = min(1.0, advantages[part].var(axis=0).sum() / spread) if spread else 0.0
            trust = len(part) / (len(part) + _PRIOR_VISITS * noise)
            waiting.append((part, sample[side[sample]], trust * observed[part].mean(axis=0) + (1 - trust) * means))
    machines = tuple(machine.id for machine in shop.machines)
    return QTable(machines, encoding, weight, stability, tuple(nodes), _TILINGS, _TOLERANCE)


def learn_from_months(shop: Shop, episodes: Sequence[Episode], weight: float, stability: float) -> QTable:
    """The table spares the searches that it expects to gain least. In a running shop the next one makes up for that."""
    states = [episode.states[BOOK_ENCODING] for episode in episodes]
    counts = np.bincount([int(state[-1]) for state in states], minlength=len(INCIDENT_KINDS))
    least = min(_LEAST_INCIDENTS, counts.max())
    table = learn(shop, episodes, weight, stability, BOOK_ENCODING)
    values = (table._decide(state, weight, stability).values for state in states)
    allowed = float(np.quantile([each["tr"] - max(each["pr"], each["rsr"]) for each in values], _SPARED_SHARE))
    return replace(
        table,
        _tolerance=Tolerance(always=round(max(0.0, allowed), 9)),
        _incidents=tuple(kind for kind, count in zip(INCIDENT_KINDS, counts, strict=True) if count >= least),
    )


def _book_leads(weighted: Floats) -> Floats:
    """One late order can outweigh a hundred other incidents, so the cuts look at the logarithm of a lead."""
    partial, total, shift = np.moveaxis(weighted, 2, 0)
    leads = np.concatenate(((total - np.maximum(partial, shift))[:, 1:], (partial - shift)[:, 1:2]), axis=1)
    weighed: Floats = np.arcsinh(leads / _CLEAR_LEAD) * np.append(np.ones(leads.shape[1] - 1), 0.5)
    return weighed


def _leads(weighted: Floats) -> Floats:
    """What the cuts should tell apart. `weighted` is by episode, rising stability and action.

    At stability 0 total rescheduling cannot lose, so all that matters there is whether partial rescheduling ties.
    """
    partial, total, shift = np.moveaxis(weighted, 2, 0)
    pairs = [(one - other)[:, 1:] / _CLEAR_LEAD for one, other in combinations((partial, total, shift), 2)]
    ties = np.tanh((partial - total)[:, :2] / _TIE) * _TIE_WEIGHTS
    return np.concatenate([*map(np.tanh, pairs), ties], axis=1)


def _best_cut(features: Floats, leads: Floats, tried: Sequence[int], least: int) -> tuple[int, float] | None:
    """The feature and threshold that explain most of the variance in `leads`, with `least` episodes on each side."""
    count = len(leads)
    if count < 2 * least or not tried:
        return None
    order = np.argsort(features[:, tried], axis=0, kind="stable")
    ordered, sizes = np.take_along_axis(features[:, tried], order, axis=0), np.arange(1, count)[:, None]
    sums = np.cumsum((leads - leads.mean(axis=0))[order], axis=0)[:-1]
    gains = np.square(sums).sum(axis=2) * count / (sizes * (count - sizes))
    gains = gains.round(9)  # so that equal cuts tie, whatever the processor's last digits
    gains[(np.diff(ordered, axis=0) < _LEAST_GAP) | (sizes < least) | (count - sizes < least)] = 0
    place, column = divmod(int(gains.argmax()), len(tried))
    if not gains[place, column]:
        return None
    return tried[column], float(ordered[place, column] + ordered[place + 1, column]) / 2
