"""The frozen Q-table, and the state of a failure that it looks at.

The other packages import these names, and nothing from the modules inside.
"""

from shopmend._policy.encodings import BOOK_ENCODING, ENCODINGS
from shopmend._policy.incident import INCIDENT_KINDS, Incident, IncidentKind
from shopmend._policy.qtable import Tolerance, prepare_lookup
from shopmend._policy.qtable_file import MAX_TABLE_BYTES
from shopmend._policy.qtable_nodes import ACTIONS, OBJECTIVES, Rewards, Split, State

__all__ = [
    "ACTIONS",
    "BOOK_ENCODING",
    "ENCODINGS",
    "INCIDENT_KINDS",
    "MAX_TABLE_BYTES",
    "OBJECTIVES",
    "Incident",
    "IncidentKind",
    "Rewards",
    "Split",
    "State",
    "Tolerance",
    "prepare_lookup",
]
