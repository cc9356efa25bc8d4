"""A tiny run through the kernels of a lookup, which makes numba load or compile them."""

from shopmend._model.schedule import Schedule, Slot
from shopmend._model.shop import Job, Machine, Operation, Option, Shop
from shopmend._policy.book import book_state
from shopmend._policy.impact import impact_state
from shopmend._policy.incident import Incident
from shopmend._policy.qtable_nodes import State
from shopmend._policy.tilings import Tilings


def run_lookup_kernels() -> None:
    shop = Shop((Machine("A"),), (Job("1", (Operation("1", (Option("A", 1),)),)),))
    for observe in (impact_state, book_state):
        observe(shop, Schedule((Slot("1", "1", "A", 0, 1),), 1, 0), Incident("failure", 0, "A", 1))
    Tilings((State(0, ()),), 1).average(())
