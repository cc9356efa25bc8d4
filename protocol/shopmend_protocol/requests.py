"""What operators, trainers and tools ask of the coordinator, and its replies. Times are in the shop's unit."""

import json
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from shopmend_protocol.messages import Message, Model, Reason, Token
from shopmend_protocol.topics import Channel

Time = Annotated[int, Field(ge=0, le=10**12)]
Duration = Annotated[int, Field(ge=1, le=10**9)]
Verdict = Literal["done", "again", "resume"]
PieceCount = Annotated[int, Field(ge=0, le=10**9)]
ScrapDecision = Literal["remake", "fewer", "spare"]


class _Command(Model):
    channel: ClassVar[Channel] = "command"


class Query(_Command):
    """Reads, and changes nothing. It may be sent on any channel, so `ping` proves the path of each.

    status: the state of the shop. schedule: past and expected slots of the working set. executed: all that has run.
    shop: the machines and every job that is remembered. machines: the shop cut down to one job;
    without `setups`, its first machine only names each family, in a setup of no duration.
    history: decisions, downtimes and notices.
    runs: planned and measured kWh of each finished operation. table: the active table, as base64 under "data".
    saved: the "shop" with every job that is remembered, its "schedule" of past and expected work, and the "open" jobs.
    """

    channel: ClassVar[Channel] = "query"
    name: Literal["query"] = "query"
    what: Literal["ping", "status", "schedule", "executed", "shop", "machines", "history", "runs", "table", "saved"] = (
        "status"
    )
    setups: bool = True
    padding: bytes | None = Field(default=None, repr=False)  # only to try the broker's limit on a message's size


class PushTable(_Command):
    channel: ClassVar[Channel] = "table"
    name: Literal["push_table"] = "push_table"
    data: bytes = Field(repr=False)
    if_active: Token | None = None  # refused if meanwhile another table than this one has become active


class RollBackTable(_Command):
    """Goes back to the table that was active before this one."""

    channel: ClassVar[Channel] = "table"
    name: Literal["roll_back_table"] = "roll_back_table"


class ReportFailure(_Command):
    """The machine is down, and a run on it is cut. It is back with `ReportRecovery`, or by itself if `recovers`.

    If `machine` names a resource, `count` of its units are absent. `work` says what becomes of the cut run. Send it
    under the name "report_failure/2", which a coordinator that would ignore it refuses.
    """

    name: Literal["report_failure", "report_failure/2"] = "report_failure"
    machine: str
    estimate: Duration | None = None
    recovers: bool = False
    reason: Reason = "reported by an operator"
    count: Annotated[int, Field(ge=1, le=10**6)] = 1
    work: Verdict | None = None


class ReportRecovery(_Command):
    name: Literal["report_recovery"] = "report_recovery"
    machine: str
    by_person: bool = True  # only a person's word lets an agent start its machine again


class AnnounceMaintenance(_Command):
    name: Literal["announce_maintenance"] = "announce_maintenance"
    machine: str
    start: Time
    duration: Duration


class CancelMaintenance(_Command):
    """Calls off the machine's maintenance that begins at `start`, or all of it."""

    name: Literal["cancel_maintenance"] = "cancel_maintenance"
    machine: str
    start: Time | None = None


class AddOvertime(_Command):
    """These machines, or else all, work then whatever their shifts say. These resources have so many units then."""

    name: Literal["add_overtime"] = "add_overtime"
    start: Time
    duration: Duration
    machines: list[str] = Field(default_factory=list)
    resources: dict[str, Annotated[int, Field(ge=1, le=10**6)]] = Field(default_factory=dict)


class CancelOvertime(_Command):
    """Calls off what is left of the overtime that begins at `start`, on all machines and resources."""

    name: Literal["cancel_overtime"] = "cancel_overtime"
    start: Time


class Pause(_Command):
    """Releases no more work. What is released goes on."""

    name: Literal["pause"] = "pause"


class Resume(_Command):
    name: Literal["resume"] = "resume"


class Settle(_Command):
    """Decides the run that a machine holds or is in doubt about, or else the last one that a failure cut there.

    Naming the `run` guards against deciding another.
    """

    name: Literal["settle"] = "settle"
    machine: str
    outcome: Verdict
    run: Token | None = None


class StartWork(_Command):
    """The operator of a watch-only machine begins a job's next operation, or its setup. It need not be the offered one.

    `job` may be a scanned code, which can name the operation too: JOB/OPERATION.
    """

    name: Literal["start_work"] = "start_work"
    machine: str
    job: str
    operation: str | None = None
    setup: bool = False


class ReportWork(_Command):
    """Of the run on a watch-only machine. The pieces are the operation's totals, so a repeat changes nothing.

    put_back: stop here, and plan the rest anew.
    """

    name: Literal["report_work"] = "report_work"
    machine: str
    run: Token
    change: Literal["pause", "resume", "done", "put_back"] | None = None
    good: PieceCount | None = None
    scrap: PieceCount | None = None


class DecideScrap(_Command):
    """remake: a new job makes the scrapped pieces again. fewer: the job goes on without them. spare: it has enough."""

    name: Literal["decide_scrap"] = "decide_scrap"
    job: str
    decision: ScrapDecision


class AddJobs(_Command):
    """`document` is JSON text: an object whose "jobs" are written as in a shop file of its "format".

    Send jobs of version 2 under the name "add_jobs/2", which a coordinator that would misread them refuses.
    """

    name: Literal["add_jobs", "add_jobs/2"] = "add_jobs"
    document: str = Field(repr=False)
    rush: bool = False


class RepeatJob(_Command):
    """A new `job` with the routing of the job `like`. Its parts, if it is an assembly, are not made again."""

    name: Literal["repeat_job"] = "repeat_job"
    job: str
    like: str
    due: Time | None = None
    priority: Annotated[float, Field(ge=0, le=1e6)] = 1
    quantity: Annotated[float, Field(gt=0, le=1e12)] | None = None


class RushJob(_Command):
    """The job goes first, and keeps its due date. A `due` date only changes that, and the priority if one is given."""

    name: Literal["rush_job"] = "rush_job"
    job: str
    due: Time | None = None
    priority: Annotated[float, Field(ge=0, le=1e6)] | None = None


class CancelJob(_Command):
    """Drops the job's operations that have not started. If assemblies wait for it, `assemblies` must decide them."""

    name: Literal["cancel_job"] = "cancel_job"
    job: str
    assemblies: Literal["cancel", "keep"] | None = None


class ChangeJob(_Command):
    """hold: start no more of it. release: go on. unrush: end its rush. restore: undo its cancellation."""

    name: Literal["change_job"] = "change_job"
    job: str
    change: Literal["hold", "release", "unrush", "restore"]


class EditJob(_Command):
    name: Literal["edit_job"] = "edit_job"
    job: str
    due: Time | Literal["none"] | None = None
    release: Time | None = None
    priority: Annotated[float, Field(ge=0, le=1e6)] | None = None
    quantity: Annotated[float, Field(gt=0, le=1e12)] | None = None


class PinOperation(_Command):
    """With neither a start nor a machine, it takes the pin away."""

    name: Literal["pin_operation"] = "pin_operation"
    job: str
    operation: str
    start: Time | None = None
    machine: str | None = None


class MarkOperation(_Command):
    """done: it was done off the record, as were those before it. returned: so, and its wait is over too.

    redo: its result is scrap, so it runs again, as do those after it.
    """

    name: Literal["mark_operation"] = "mark_operation"
    job: str
    operation: str
    mark: Literal["done", "returned", "redo"]


class SyncJobs(_Command):
    """`document` is JSON text: an object with "format" and "jobs" as in a shop file, "closed" and "finished"."""

    name: Literal["sync_jobs"] = "sync_jobs"
    document: str = Field(repr=False)
    cancel_missing: bool = False


class UpdateShop(_Command):
    """`document` is a shop file in the running shop's times. Its jobs are ignored. `renamed` maps old names to new."""

    name: Literal["update_shop"] = "update_shop"
    document: str = Field(repr=False)
    renamed: dict[str, str] = Field(default_factory=dict)


class Trial(_Command):
    """Tells what a command would do, and which jobs it would make late. It changes nothing."""

    name: Literal["trial"] = "trial"
    command: Annotated[AddJobs | SyncJobs | UpdateShop, Field(discriminator="name")]


class Backup(_Command):
    """The reply holds the state's file, compressed with zlib, as base64 under "data"."""

    name: Literal["backup"] = "backup"


class RunUndecided(_Command):
    """After a restore, an operator's word that none of the work in question has run. It also resumes releases."""

    name: Literal["run_undecided"] = "run_undecided"


class SetWeight(_Command):
    name: Literal["set_weight"] = "set_weight"
    weight: Annotated[float, Field(ge=0, le=1)]


class SetPrices(_Command):
    """`document` is JSON text: an object with "prices" and "price_unit" as in a shop file, and maybe "until".

    The steps take the place of those known for their span of time. A weekly tariff takes the place of all.
    """

    name: Literal["set_prices"] = "set_prices"
    document: str = Field(repr=False)


class LimitPower(_Command):
    """The shop may draw at most so much for a while. With no `start` that begins now."""

    name: Literal["limit_power"] = "limit_power"
    kilowatts: Annotated[float, Field(ge=0, le=1e9)]
    start: Time | None = None
    duration: Duration


class CancelPowerLimit(_Command):
    """Calls off the announced limit that begins at `start`, or all of them. Those of the shop's file stay."""

    name: Literal["cancel_power_limit"] = "cancel_power_limit"
    start: Time | None = None


class Unsupported(_Command):
    """A command of a later release, or one with bad values. It is refused, so that its sender need not time out."""

    channel: ClassVar[Channel] = "query"
    name: Token


Command = (
    Query
    | PushTable
    | RollBackTable
    | ReportFailure
    | ReportRecovery
    | AnnounceMaintenance
    | CancelMaintenance
    | AddOvertime
    | CancelOvertime
    | Pause
    | Resume
    | Settle
    | StartWork
    | ReportWork
    | DecideScrap
    | AddJobs
    | RepeatJob
    | RushJob
    | CancelJob
    | ChangeJob
    | EditJob
    | PinOperation
    | MarkOperation
    | SyncJobs
    | UpdateShop
    | Trial
    | Backup
    | RunUndecided
    | SetWeight
    | SetPrices
    | LimitPower
    | CancelPowerLimit
)


class Request(Message):
    """Published on the topic of `command.channel`. Sent again with the same `id`, it takes effect only once.

    `ticket` is copied from a recent beacon, so a recorded request is soon worthless. `client` names the reply topic.
    """

    type: Literal["request"] = "request"
    id: Token
    client: Token
    ticket: Token
    command: Annotated[Annotated[Command, Field(discriminator="name")] | Unsupported, Field(union_mode="left_to_right")]


class Reply(Message):
    """`text` is a sentence for a person. `stale`: the ticket was too old, so send the request again with a new one."""

    type: Literal["reply"] = "reply"
    id: Token
    ok: bool
    text: str = ""
    stale: bool = False
    body: str = Field(default="{}", repr=False)  # JSON text

    @property
    def data(self) -> Any:
        return json.loads(self.body)
