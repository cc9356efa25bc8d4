"""The frozen Q-table, which chooses a repair strategy for a failure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgpack

from shopmend._files.atomic import FilePath, write_bytes
from shopmend._model.cache import Cached, derived, set_derived
from shopmend._model.errors import InputError, require_amount, require_id, require_whole, shown
from shopmend._model.schedule import Failure, Schedule, Strategy
from shopmend._model.shop import Shop
from shopmend._policy.encodings import BOOK_ENCODING, ENCODINGS
from shopmend._policy.incident import INCIDENT_KINDS, Incident, IncidentKind
from shopmend._policy.qtable_file import MAX_TABLE_BYTES, in_envelope, table_id, verified_body
from shopmend._policy.qtable_nodes import ACTIONS, OBJECTIVES, Split, State

if TYPE_CHECKING:
    from shopmend._policy.tilings import Tilings

_MOST_TILINGS = 100
_FULL_STABILITY = 0.2  # the stability from which the whole of `Tolerance.stable` is allowed
_SHIFT_SHARE = 0.01  # of the tolerance: what a right shift may lose to a partial repair, which is as quick
# Of the weight's change times the stability. Below it, retraining gained little; see docs/measurements.md.
_RETRAINING_FROM = 0.1


class Tolerance(NamedTuple):
    """What sparing the search may be expected to lose: more where it is often fruitless, or where stability counts."""

    fruitless: float = 0.0
    stable: float = 0.0
    always: float = 0.0

    def at(self, fruitless: float, stability: float) -> float:
        return self.always + self.fruitless * fruitless + self.stable * min(1.0, stability / _FULL_STABILITY)


@dataclass(frozen=True, slots=True)
class Decision:
    """A table's answer. `strategy` is None, and `values` is empty, where the table never saw the state.

    `state` holds the failure's features by name, and `values` the weighted Q-value of each strategy: higher is better.
    """

    strategy: Strategy | None
    state: Mapping[str, float]
    values: Mapping[Strategy, float]
    visits: int


@dataclass(frozen=True)
class QTable(Cached):
    """Made by training or by `read_table`. `weight` and `stability` are those it was trained for."""

    machines: tuple[str, ...]
    encoding: str
    weight: float
    stability: float
    _nodes: tuple[Split | State, ...]  # trees whose leaves are the states
    _tilings: int = 1  # each tree divides the failures in its own way; the roots are the first nodes
    _tolerance: Tolerance = Tolerance()  # noqa: RUF009
    _incidents: tuple[IncidentKind, ...] = ("failure",)  # the kinds that it was trained on

    def __post_init__(self) -> None:
        for machine in self.machines:
            require_id(machine, "a machine's id")
        if self.encoding not in ENCODINGS:
            raise InputError(f"the state encoding {shown(self.encoding)} is unknown to this release: upgrade shopmend")
        require_amount(self.weight, "weight", 1)
        require_amount(self.stability, "stability")
        for allowance in self._tolerance:
            require_amount(allowance, "tolerance")
        if not set(self._incidents) <= set(INCIDENT_KINDS if self.encoding == BOOK_ENCODING else ("failure",)):
            raise InputError("the table decides for incidents that are unknown to this release: upgrade shopmend")
        if not self._nodes:
            raise InputError("the table has no states")
        require_whole(self._tilings, "tilings", min(_MOST_TILINGS, len(self._nodes)), least=1)
        for index, node in enumerate(self._nodes):
            if isinstance(node, State):
                require_whole(node.visits, f"node {index}: visits")
                require_amount(node.fruitless, f"node {index}: the fruitless share", 1)
                numbers = [value for rewards in node.values for value in rewards]
                if [len(rewards) for rewards in node.values] != [len(OBJECTIVES)] * len(ACTIONS):
                    raise InputError(f"node {index} does not hold a value for each action and objective")
            else:
                numbers = [node.threshold]
                require_whole(node.feature, f"node {index}: feature", len(ENCODINGS[self.encoding].features) - 1)
                for child in (node.below, node.above):  # pointing forward only, a lookup always ends
                    require_whole(child, f"node {index}: the next node", len(self._nodes) - 1, index + 1)
            if not all(type(number) is float and math.isfinite(number) for number in numbers):
                raise InputError(f"node {index} holds a value that is not a finite number")

    def __repr__(self) -> str:
        return f"<QTable {self.id}: {len(self._states)} states, {self.episodes} episodes>"

    @cached_property
    def id(self) -> str:
        """Twelve hexadecimal digits that follow from the content alone."""
        return table_id(derived(self, _packed_body))

    @property
    def episodes(self) -> int:
        """How many simulated failures and other incidents it has learned from."""
        return sum(state.visits for state in self._states) // self._tilings

    def choose(
        self,
        shop: Shop,
        schedule: Schedule,
        failure: Failure,
        *,
        weight: float | None = None,
        stability: float | None = None,
    ) -> Decision:
        """The strategy for a failure that meets `schedule`. The weights default to the table's own."""
        weight = self.weight if weight is None else weight
        stability = self.stability if stability is None else stability
        require_amount(weight, "weight", 1)
        require_amount(stability, "stability")
        if shop._failing(failure.machine).id in shop._resources:
            return Decision(None, {}, {}, 0)  # its states tell only of machines
        incident = Incident("failure", failure.at, failure.machine, failure.duration)
        return self._choose(shop, schedule, incident, weight, stability)

    def _choose(self, shop: Shop, schedule: Schedule, incident: Incident, weight: float, stability: float) -> Decision:
        if incident.kind not in self._incidents:
            return Decision(None, {}, {}, 0)
        return self._decide(ENCODINGS[self.encoding].observe(shop, schedule, incident), weight, stability)

    def _decide(self, features: Sequence[float], weight: float, stability: float) -> Decision:
        state = dict(zip(ENCODINGS[self.encoding].features, features, strict=True))
        visits, fruitless, *rewards = self._lookup.average(features)
        if not visits:
            return Decision(None, state, {}, 0)
        values: dict[Strategy, float] = {}
        for first, action in zip(range(0, len(rewards), len(OBJECTIVES)), ACTIONS, strict=True):
            delay, tardiness, energy, disturbance = rewards[first : first + len(OBJECTIVES)]
            values[action] = weight * delay + tardiness + (1 - weight) * energy + stability * disturbance
        allowed = self._tolerance.at(fruitless, stability)
        quick: Strategy = "rsr" if values["rsr"] >= values["pr"] - _SHIFT_SHARE * allowed else "pr"
        return Decision(quick if values[quick] >= values["tr"] - allowed else "tr", state, values, math.ceil(visits))

    def require_fit(self, shop: Shop) -> None:
        """Refuses a shop with other machines. Its jobs do not matter."""
        ours, theirs = set(self.machines), {machine.id for machine in shop.machines}
        reasons = [
            f"{owner} has no {', '.join(map(shown, sorted(missing)[:5]))}{', ...' * (len(missing) > 5)}"
            for owner, missing in (("the table", theirs - ours), ("the shop", ours - theirs))
            if missing
        ]
        if reasons:
            raise InputError(f"table {self.id} is for other machines: {' and '.join(reasons)}")

    def retraining_advice(self, weight: float, stability: float | None = None) -> str | None:
        """A sentence for the user if, at these weights, a new table may choose better."""
        stability = self.stability if stability is None else stability
        if abs(weight - self.weight) * stability < _RETRAINING_FROM - 1e-9:
            return None
        return (
            f"table {self.id} was trained at weight {self.weight:g}; "
            f"it works at {weight:g}, but one trained with --weight {weight:g} may choose better"
        )

    def to_bytes(self) -> bytes:
        """The table as it is stored and sent."""
        return in_envelope(derived(self, _packed_body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "QTable":
        """Refuses, with the reason, anything but a whole table that this release understands."""
        body = verified_body(data)
        try:
            fields = msgpack.unpackb(body, use_list=False)
            nodes = tuple(Split(*node) if len(node) == len(Split._fields) else State(*node) for node in fields["nodes"])
            table = cls(
                tuple(fields["machines"]),
                fields["encoding"],
                fields["weight"],
                fields["stability"],
                nodes,
                fields["tilings"],
                Tolerance(*fields["tolerance"]),
                tuple(fields.get("incidents", ("failure",))),
            )
        except InputError:
            raise
        except (ValueError, TypeError, KeyError) as error:
            raise InputError("the table is damaged: its content is not laid out as a Q-table's") from error
        set_derived(table, _packed_body, value=body)  # keeps the id, and any fields that a later release added
        return table

    @property
    def _states(self) -> list[State]:
        return [node for node in self._nodes if isinstance(node, State)]

    @cached_property
    def _lookup(self) -> "Tilings":
        """Made on first use, so that reading a table loads no numba."""
        from shopmend._policy.tilings import Tilings

        return Tilings(self._nodes, self._tilings)


def _packed_body(table: QTable) -> bytes:
    is_book = table.encoding == BOOK_ENCODING
    fields = {
        "machines": table.machines,
        "encoding": table.encoding,
        "features": ENCODINGS[table.encoding].features,
        "actions": ACTIONS,
        "objectives": OBJECTIVES,
        "weight": float(table.weight),
        "stability": float(table.stability),
        "tolerance": list(map(float, table._tolerance[: 3 if is_book else 2])),  # the first release reads two
        "tilings": table._tilings,
        "nodes": table._nodes,
    }
    return bytes(msgpack.packb(fields | ({"incidents": table._incidents} if is_book else {})))


def prepare_lookup(table: QTable) -> None:
    """Does now what the first lookup would wait for."""
    _ = table._lookup


def read_table(path: FilePath) -> QTable:
    """The Q-table in a file. Raises InputError if the file is damaged, or from a later release."""
    try:
        with Path(path).open("rb") as file:
            return QTable.from_bytes(file.read(MAX_TABLE_BYTES + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_table(table: QTable, path: FilePath) -> None:
    """Writes a Q-table. The file appears whole or not at all."""
    write_bytes(path, table.to_bytes())
