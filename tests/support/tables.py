"""Q-tables with a known answer, made without training."""

from shopmend import QTable
from shopmend._policy.qtable_nodes import ACTIONS, State


def constant_table(shop, strategy, *, visits=1):
    """Chooses `strategy` for every failure, or nothing if `visits` is 0. Other `visits` give another id."""
    values = tuple((0.0,) * 4 if action == strategy else (-1.0,) * 4 for action in ACTIONS)
    return QTable(tuple(machine.id for machine in shop.machines), "paper/1", 0.5, 0.2, (State(visits, values),))
