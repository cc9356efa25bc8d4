"""Operators' commands as the JSON that the HTTP API and the MQTT mirror take."""

import json
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, ValidationError

from shopmend import InputError, Shop
from shopmend._files import parse_due, parse_span, parse_time_from
from shopmend._model import MAX_DURATION, MAX_TIME, MAX_UNITS, located, require_whole, shown
from shopmend_protocol import requests
from shopmend_protocol.messages import Reason, Token

MAX_ACTION_BYTES = 16 * 1024


class Action(BaseModel):
    """A misspelt field is refused, since the action would otherwise do something else than was meant."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    id: Annotated[str, Field(min_length=1, max_length=80)] | None = None

    @property
    def request_id(self) -> str | None:
        return self.id and f"{type(self).__name__}:{self.id}"

    @abstractmethod
    def command(self, shop: Shop, now: int) -> requests.Command: ...


_MachineOrResource = Annotated[str, Field(validation_alias=AliasChoices("machine", "resource"))]


class _Failure(Action):
    machine: _MachineOrResource
    estimate: float | str | None = None
    duration: float | str | None = None
    reason: Reason = "reported by an operator"
    count: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 1
    work: requests.Verdict | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        if self.estimate is not None and self.duration is not None:
            raise InputError("give an estimate or a duration, not both")
        name, given = ("estimate", self.estimate) if self.duration is None else ("duration", self.duration)
        span = None if given is None else _span(shop, given, name)
        return requests.ReportFailure(
            machine=self.machine,
            estimate=span,
            recovers=self.duration is not None,
            reason=self.reason,
            count=self.count,
            work=self.work,
        )


class _Recovery(Action):
    machine: _MachineOrResource
    by_person: bool = True

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.ReportRecovery(machine=self.machine, by_person=self.by_person)


class _Maintenance(Action):
    machine: str
    start: float | str
    duration: float | str

    def command(self, shop: Shop, now: int) -> requests.Command:
        start, duration = _time(shop, now, self.start, "start"), _span(shop, self.duration, "duration")
        return requests.AnnounceMaintenance(machine=self.machine, start=start, duration=duration)


class _CancelMaintenance(Action):
    machine: str
    start: float | str | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        start = None if self.start is None else _time(shop, now, self.start, "start")
        return requests.CancelMaintenance(machine=self.machine, start=start)


class _Overtime(Action):
    start: float | str
    duration: float | str
    machines: list[str] = Field(default_factory=list)
    resources: dict[str, Annotated[int, Field(ge=1, le=MAX_UNITS)]] = Field(default_factory=dict)

    def command(self, shop: Shop, now: int) -> requests.Command:
        start, duration = _time(shop, now, self.start, "start"), _span(shop, self.duration, "duration")
        return requests.AddOvertime(start=start, duration=duration, machines=self.machines, resources=self.resources)


class _CancelOvertime(Action):
    start: float | str

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.CancelOvertime(start=_time(shop, now, self.start, "start"))


class _PowerLimit(Action):
    kw: Annotated[float, Field(ge=0, le=1e9)]
    start: float | str | None = None
    duration: float | str

    def command(self, shop: Shop, now: int) -> requests.Command:
        start = None if self.start is None else _time(shop, now, self.start, "start")
        return requests.LimitPower(kilowatts=self.kw, start=start, duration=_span(shop, self.duration, "duration"))


class _CancelPowerLimit(Action):
    start: float | str | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.CancelPowerLimit(start=None if self.start is None else _time(shop, now, self.start, "start"))


class _Settle(Action):
    machine: str
    outcome: requests.Verdict
    run: Token | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.Settle(machine=self.machine, outcome=self.outcome, run=self.run)


class _Start(Action):
    machine: str
    job: str
    operation: str | None = None
    setup: bool = False

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.StartWork(**self.model_dump(exclude={"id"}))


class _Work(Action):
    machine: str
    run: Token
    change: Literal["pause", "resume", "done", "put_back"] | None = None
    good: requests.PieceCount | None = None
    scrap: requests.PieceCount | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.ReportWork(**self.model_dump(exclude={"id"}))


class _Scrap(Action):
    job: str
    decision: requests.ScrapDecision

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.DecideScrap(job=self.job, decision=self.decision)


class _Pause(Action):
    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.Pause()


class _Resume(Action):
    nothing_else_ran: bool = False

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.RunUndecided() if self.nothing_else_ran else requests.Resume()


class _Weight(Action):
    weight: Annotated[float, Field(ge=0, le=1)]

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.SetWeight(weight=self.weight)


class _Rush(Action):
    job: str

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.RushJob(job=self.job)


class _Cancel(Action):
    job: str
    assemblies: Literal["cancel", "keep"] | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.CancelJob(job=self.job, assemblies=self.assemblies)


class _Change(Action):
    change: ClassVar[Literal["hold", "release", "unrush", "restore"]]
    job: str

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.ChangeJob(job=self.job, change=self.change)


class _Hold(_Change):
    change = "hold"


class _Release(_Change):
    change = "release"


class _Unrush(_Change):
    change = "unrush"


class _Restore(_Change):
    change = "restore"


class _Edit(Action):
    job: str
    due: float | str | None = None
    release: float | str | None = None
    priority: Annotated[float, Field(ge=0, le=1e6)] | None = None
    quantity: Annotated[float, Field(gt=0, le=1e12)] | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        release = None if self.release is None else _time(shop, now, self.release, "release")
        due = None if self.due is None else _due(shop, now, self.due)
        return requests.EditJob(job=self.job, due=due, release=release, priority=self.priority, quantity=self.quantity)


class _Repeat(Action):
    job: str
    like: str
    due: float | str = "none"
    priority: Annotated[float, Field(ge=0, le=1e6)] = 1
    quantity: Annotated[float, Field(gt=0, le=1e12)] | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        due = _due(shop, now, self.due)
        return requests.RepeatJob(due=None if due == "none" else due, **self.model_dump(exclude={"id", "due"}))


class _Pin(Action):
    job: str
    operation: str
    start: float | str | None = None
    machine: str | None = None

    def command(self, shop: Shop, now: int) -> requests.Command:
        start = None if self.start is None else _time(shop, now, self.start, "start")
        return requests.PinOperation(job=self.job, operation=self.operation, start=start, machine=self.machine)


class _Done(Action):
    job: str
    operation: str
    returned: bool = False

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.MarkOperation(
            job=self.job, operation=self.operation, mark="returned" if self.returned else "done"
        )


class _Redo(Action):
    job: str
    operation: str

    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.MarkOperation(job=self.job, operation=self.operation, mark="redo")


class _RollBack(Action):
    def command(self, shop: Shop, now: int) -> requests.Command:
        return requests.RollBackTable()


ACTIONS: Mapping[str, type[Action]] = {
    "failure": _Failure,
    "recovery": _Recovery,
    "maintenance": _Maintenance,
    "cancel-maintenance": _CancelMaintenance,
    "overtime": _Overtime,
    "cancel-overtime": _CancelOvertime,
    "power-limit": _PowerLimit,
    "cancel-power-limit": _CancelPowerLimit,
    "settle": _Settle,
    "start": _Start,
    "work": _Work,
    "scrap": _Scrap,
    "pause": _Pause,
    "resume": _Resume,
    "weight": _Weight,
    "rush": _Rush,
    "cancel": _Cancel,
    "hold": _Hold,
    "release": _Release,
    "unrush": _Unrush,
    "restore": _Restore,
    "edit": _Edit,
    "repeat": _Repeat,
    "pin": _Pin,
    "done": _Done,
    "redo": _Redo,
    "roll-back": _RollBack,
}


def read_action(name: str, body: bytes) -> Action:
    try:
        return ACTIONS[name].model_validate_json(body.removeprefix(b"\xef\xbb\xbf").strip() or b"{}")
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "extra_forbidden":
            known = ", ".join(ACTIONS[name].model_fields)
            raise InputError(f"{name} has no field {shown(first['loc'][0])}; its fields are {known}") from None
        place = first["loc"][0] if first["loc"] else "expected a JSON object"
        raise InputError(f"{place}: {first['msg'][:1].lower()}{first['msg'][1:]}") from None


def json_bytes(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def _span(shop: Shop, given: float | str, name: str) -> int:
    with located(name):
        span = parse_span(shop, _text(given))
    require_whole(span, name, MAX_DURATION, least=1)
    return span


def _time(shop: Shop, now: int, given: float | str, name: str) -> int:
    with located(name):
        time = parse_time_from(shop, _text(given), lambda: now)
    require_whole(time, name, MAX_TIME)
    return time


def _due(shop: Shop, now: int, given: float | str) -> int | Literal["none"]:
    with located("due"):
        return parse_due(shop, _text(given), lambda: now)


def _text(given: float | str) -> str:
    return given if isinstance(given, str) else f"{given:.15g}"
