"""The coordinator's beacon, and how two coordinators of one shop settle which of them goes."""

import math

from shopmend_coordinator.core.state import State
from shopmend_coordinator.settings import CoordinatorSettings
from shopmend_protocol.errors import ShopLinkError
from shopmend_protocol.messages import Beacon

TICKET_SECONDS = 60
_RIVALS_KEPT = 8
_RIVAL_SHOWN_SECONDS = 600
_LEAST_GAP_SECONDS = 0.05


class RivalError(ShopLinkError):
    """This coordinator must not run the shop."""


class Leadership:
    def __init__(self, state: State, settings: CoordinatorSettings, session: str) -> None:
        self._state = state
        self._clock = state.clock
        self._settings = settings
        self.session = session
        self.connected = False
        self.active = False
        self.due = math.inf
        self._started = state.clock.wall
        self._listen_until = math.inf
        self._last_sent = self._rival_seen = -math.inf
        self._sequence = self._roll_call = 0
        self._rivals: tuple[str, ...] = ()

    @property
    def has_rival(self) -> bool:
        return self._clock.monotonic < self._rival_seen + _RIVAL_SHOWN_SECONDS

    def on_connected(self) -> None:
        self.connected = True
        self.due = self._clock.monotonic
        self._listen_until = self.due + self._settings.listen_seconds
        self._roll_call += 1

    def on_disconnected(self) -> None:
        self.connected = False
        self.due = math.inf

    def call_soon(self) -> None:
        if self.connected:
            self.due = min(self.due, self._last_sent + _LEAST_GAP_SECONDS)

    def on_beacon(self, rival: Beacon) -> None:
        """We yield only to a beacon that names our session: any other may be old, or ours from before a restart."""
        header = self._state.header
        if rival.session not in self._rivals:
            self._rivals = (*self._rivals, rival.session)[-_RIVALS_KEPT:]
            self.call_soon()
            if self.active and (rival.book != header.book or rival.epoch >= header.epoch):
                self._state.notice("rival", "a second coordinator was started for this shop; only one of us goes on")
                self._rival_seen = self._clock.monotonic
        ours = self._followers(), self.active, -self._started, self.session
        theirs = rival.followers, rival.active, -rival.started, rival.session
        # Two copies of one state may differ in followers, and the one that is giving orders is the true one.
        skipped = rival.book == header.book
        if self.session in rival.rivals and theirs[skipped:] > ours[skipped:]:
            raise RivalError(
                f"another coordinator is already running the shop {self._settings.shop_id!r} on this broker; "
                "stop it first, or give this shop an id of its own"
            )

    def beacon(self) -> Beacon | None:
        now, header = self._clock.monotonic, self._state.header
        if now < self.due:
            return None
        self.active |= now >= self._listen_until
        self._last_sent, self.due = now, now + self._settings.heartbeat_seconds
        if not self.active:
            self.due = min(self.due, self._listen_until)
        self._sequence += 1
        return Beacon(
            book=header.book,
            epoch=header.epoch,
            session=self.session,
            sequence=self._sequence,
            name=self._state.first_shop.name[:200],
            active=self.active,
            followers=self._followers(),
            started=self._started,
            rivals=self._rivals,
            roll_call=self._roll_call,
            wants_runs=bool(self._state.restore and self._state.restore.unheard),
            takes_taps=True,
            ticket=ticket(self.session, now),
            heartbeat_seconds=self._settings.heartbeat_seconds,
            now=self._clock.now if self._clock.running else None,
            seconds_per_unit=self._clock.seconds_per_unit,
        )

    def _followers(self) -> int:
        return sum(self._state.stations[machine].follows for machine in self._state.plant.machines)


def ticket(session: str, monotonic: float) -> str:
    return f"{session}.{int(monotonic // TICKET_SECONDS)}"
