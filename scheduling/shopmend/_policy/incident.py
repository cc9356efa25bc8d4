"""What a Q-table is asked about."""

from typing import Literal, NamedTuple, get_args

# A delay is a run or an outage that lasts longer than was expected, and a gain is one that ends sooner.
IncidentKind = Literal["failure", "delay", "gain", "orders", "power limit"]
INCIDENT_KINDS: tuple[IncidentKind, ...] = get_args(IncidentKind)


class Incident(NamedTuple):
    """The `machine` is out, or the power limit holds, for `duration` from `at`."""

    kind: IncidentKind
    at: int
    machine: str = ""
    duration: int = 0
    new_jobs: tuple[str, ...] = ()
    repairs_since_search: int = 0
