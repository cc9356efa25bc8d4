"""Carries out what operators and trainers ask. A refusal is an InputError, and changes nothing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from shopmend import InputError, Job, QTable, Slot
from shopmend._files import format_time
from shopmend._model import shown
from shopmend_coordinator.core.agents import Agents
from shopmend_coordinator.core.cut_runs import undecided_cut
from shopmend_coordinator.core.job_edits import edit_job, mark_done, pin_operation, redo, repeat_job
from shopmend_coordinator.core.jobs import add_jobs, rush_job, unrush_job
from shopmend_coordinator.core.machines import Machines, named
from shopmend_coordinator.core.offers import Offers
from shopmend_coordinator.core.overtime import with_overtime, without_overtime
from shopmend_coordinator.core.plant import NewPlant, update_plant
from shopmend_coordinator.core.pools import Pools
from shopmend_coordinator.core.progress import pieces_of
from shopmend_coordinator.core.records import PastDowntime, Station
from shopmend_coordinator.core.restoring import Restoring
from shopmend_coordinator.core.scrap import decide_scrap
from shopmend_coordinator.core.set_aside import cancel_job, follow_parts, hold_job, release_job, restore_job
from shopmend_coordinator.core.state import State
from shopmend_coordinator.core.supply import NewPrices, cancel_power_limit, limit_power, set_prices
from shopmend_coordinator.core.sync import Sync, SyncOrders
from shopmend_coordinator.core.taps import Taps
from shopmend_protocol import requests

_MAX_MAINTENANCE = 200
_CHANGES: dict[str, Callable[[State, str], str]] = {
    "hold": hold_job,
    "release": release_job,
    "unrush": unrush_job,
    "restore": restore_job,
}
_OUTCOMES = {"done": "done", "again": "to run again", "resume": "to resume"}


@dataclass(frozen=True)
class EnableTable:
    """A pushed table, once it is read and verified."""

    table: QTable
    if_active: str | None = None


@dataclass(frozen=True)
class NewJobs:
    """Added jobs, once they are read and verified, each with its digest."""

    jobs: tuple[tuple[Job, str], ...]
    rush: bool = False


Verified = requests.Command | EnableTable | NewJobs | NewPrices | SyncOrders | NewPlant


class Commands:
    def __init__(
        self,
        state: State,
        machines: Machines,
        agents: Agents,
        pools: Pools,
        restoring: Restoring,
        offers: Offers,
        stability: float,
    ) -> None:
        self._offers, self._taps = offers, Taps(state, machines, agents, offers)
        self._restoring = restoring
        self._state = state
        self._machines = machines
        self._agents = agents
        self._pools = pools
        self._stability = stability

    def execute(self, command: Verified) -> str:
        """Returns a sentence that says what was done."""
        state, text = self._state, self._execute(command)
        follow_parts(state)
        for station in state.stations.values():
            if station.run and (state.jobs[station.run.job].cancelled or state.jobs[station.run.job].held):
                self._machines.recall(station)
        if isinstance(command, requests.Pause | requests.RushJob | NewJobs):
            self._offers.recall_outranked()
        self._restoring.settle()
        return text

    def _execute(self, command: Verified) -> str:
        state = self._state
        match command:
            case EnableTable():
                return self._enable(command.table, command.if_active)
            case requests.RollBackTable():
                if state.header.previous_table is None:
                    raise InputError("there is no earlier table to go back to")
                return self._enable(state.tables[state.header.previous_table], None)
            case requests.ReportFailure():
                return self._fail(command)
            case requests.ReportRecovery() if command.machine in state.pools:
                return self._pools.report_return(command.machine, state.clock.now)
            case requests.ReportRecovery():
                return self._recover(self._station(command.machine), by_person=command.by_person)
            case requests.AnnounceMaintenance():
                return self._announce(self._station(command.machine), command.start, command.start + command.duration)
            case requests.CancelMaintenance():
                return self._call_off(self._station(command.machine), command.start)
            case requests.Pause() | requests.Resume():
                return self._set_paused(isinstance(command, requests.Pause))
            case requests.Settle():
                return self._settle(self._station(command.machine), command)
            case requests.StartWork():
                return self._taps.start(self._station(command.machine), command)
            case requests.ReportWork():
                return self._taps.report(self._station(command.machine), command)
            case requests.DecideScrap():
                return decide_scrap(state, command)
            case NewJobs():
                return add_jobs(state, command.jobs, rush=command.rush)
            case requests.RepeatJob():
                return repeat_job(state, command)
            case SyncOrders():
                return Sync(state, command).carry_out()
            case requests.RushJob(due=None):
                return rush_job(state, command.job, command.priority)
            case requests.RushJob():
                return edit_job(state, requests.EditJob(job=command.job, due=command.due, priority=command.priority))
            case requests.CancelJob():
                return cancel_job(state, command.job, command.assemblies)
            case requests.ChangeJob():
                return _CHANGES[command.change](state, command.job)
            case requests.EditJob():
                return edit_job(state, command)
            case requests.PinOperation():
                return pin_operation(state, command)
            case requests.MarkOperation(mark="redo"):
                text = redo(state, command.job, command.operation)
                self._restoring.decide_open(command.job, command.operation)
                return text
            case requests.MarkOperation():
                return mark_done(state, command.job, command.operation, returned=command.mark == "returned")
            case NewPlant():
                return self._after_new_plant(update_plant(state, command))
            case requests.AddOvertime():
                return self._after_new_plant(update_plant(state, *with_overtime(state, command)))
            case requests.CancelOvertime():
                return self._after_new_plant(update_plant(state, *without_overtime(state, command.start)))
            case requests.RunUndecided():
                return f"{self._restoring.decide_rest()}; {self._set_paused(False)}"
            case requests.SetWeight():
                return self._set_weight(command.weight)
            case NewPrices():
                return set_prices(state, command)
            case requests.LimitPower():
                return limit_power(state, self._machines, command.kilowatts, command.start, command.duration)
            case requests.CancelPowerLimit():
                return cancel_power_limit(state, command.start)
        raise InputError(f"{shown(command.name)} is not a command that changes the shop")

    def _after_new_plant(self, text: str) -> str:
        self._agents.on_new_plant()
        self._machines.on_new_plant()
        return text

    def _station(self, machine: str) -> Station:
        return self._state.stations[self._state.given_shop.machine(machine).id]

    def _noted(self, kind: str, text: str, station: Station | None = None) -> str:
        self._state.notice(kind, text, station.machine if station else None)
        self._state.touch(station)
        return text

    def _enable(self, table: QTable, if_active: str | None) -> str:
        state, header = self._state, self._state.header
        if table.id == header.table:
            return f"table {table.id} is already active"
        if if_active is not None and if_active != header.table:
            raise InputError(f"the active table is now {header.table}, and no longer {shown(if_active)}")
        if header.previous_table not in (None, table.id):
            del state.tables[header.previous_table]
            state.put("table", header.previous_table, None)
        header.previous_table, header.table = header.table, table.id
        state.tables[table.id] = table
        state.put("table", table.id, table)
        replaced = f", in place of {header.previous_table}" if header.previous_table else ""
        return self._noted("table", f"table {table.id} is active{replaced}")

    def _fail(self, report: requests.ReportFailure) -> str:
        if report.recovers and report.estimate is None:
            raise InputError("a failure that ends by itself needs a duration")
        self._state.given_shop._failing(report.machine, report.count)
        if report.machine not in self._state.pools:
            return self._fail_machine(self._station(report.machine), report)
        if report.work:
            raise InputError(f"{shown(report.machine)} is a resource, and its absence cuts no run")
        return self._pools.report_absence(report)

    def _fail_machine(self, station: Station, report: requests.ReportFailure) -> str:
        is_cut = report.work and station.run is None and station.fault and station.cut
        cut = undecided_cut(self._state, station, None) if is_cut else None
        now, run = self._state.clock.now, station.run
        fault = self._machines.fail(station, now, report.estimate, report.reason, by_operator=True)
        station.fault = replace(fault, recovers_at=now + (report.estimate or 0) if report.recovers else None)
        self._machines.to_send[station.machine] = None
        text = f"{shown(station.machine)} is down"
        if report.estimate is not None and fault.until < int(now) + report.estimate:
            text += f", but planned so only until {format_time(self._state.first_shop, fault.until)}, the plan's limit"
        if run is None:
            if cut and report.work:
                return f"{text}; {self._settle_cut(station, cut, report.work)}"
            return text + "; it was running nothing" * bool(report.work)
        if run.manned and run.manned.phase == "done":
            return f"{text}; {named(run, station)} was done before"
        if run.doubt or station.absence or not self._agents.links[station.machine].reachable:
            return f"{text}; {named(run, station)} may have finished, and stays there until it is settled"
        if station.abandon != run.id:
            station.abandon = run.id
            self._machines.revise(station)
        return f"{text}; {self._foretold(station, report.work)}"

    def _foretold(self, station: Station, verdict: requests.Verdict | None) -> str:
        """For a run that its agent is about to hand back."""
        assert station.run
        station.run = replace(station.run, verdict=verdict or station.run.verdict)
        self._state.touch(station)
        if station.run.is_open_offer:
            return f"{named(station.run, station)} is no longer on offer"
        pieces = pieces_of(self._state, station)
        is_kept = self._state.operation_of(station.run).resumable or (pieces and pieces.made)
        verdict = station.run.verdict or ("resume" if is_kept else "again")
        if verdict == "done":
            return f"{named(station.run, station)} counts as done if it had started"
        outcome = "resume" if verdict == "resume" else "run again"
        return f"{named(station.run, station)} will {outcome}, unless it has just finished"

    def _recover(self, station: Station, *, by_person: bool) -> str:
        if station.fault is None:
            return f"{shown(station.machine)} is not down"
        self._machines.recover(station, self._state.clock.now, by_operator=False)
        if station.fault is None:
            return f"{shown(station.machine)} is back"
        if not by_person:
            return f"{shown(station.machine)} stays down until a person reports its recovery"
        station.resets += 1
        self._machines.revise(station)
        if not self._agents.links[station.machine].reachable:
            return f"the agent of {shown(station.machine)} cannot be reached; report the recovery again when it is back"
        return f"{shown(station.machine)} reported this failure itself, and is back as soon as its agent agrees"

    def _announce(self, station: Station, start: int, end: int) -> str:
        tick = self._state.clock.tick
        when = partial(format_time, self._state.first_shop)
        if end <= tick:
            raise InputError(f"that maintenance would end at {when(end)}, and it is {when(tick)} already")
        if end > tick + self._state.availability.reach:
            raise InputError("that maintenance would end too far ahead to plan for")
        text = f"{shown(station.machine)} is in maintenance from {when(max(start, tick))} to {when(end)}"
        if any(known[0] <= max(start, tick) and end <= known[1] for known in station.maintenance):
            return text
        if len(station.maintenance) >= _MAX_MAINTENANCE:
            raise InputError(f"a machine can have at most {_MAX_MAINTENANCE} announced maintenances")
        self._state.set_maintenance(station, (*station.maintenance, (max(start, tick), end)))
        self._state.request_repair("maintenance", station.machine, at=max(start, tick), duration=end - max(start, tick))
        if station.run and station.run.expected_end > start:
            self._machines.recall(station)
            text += f"; {named(station.run, station)} will be finished first if it has started"
        return self._noted("maintenance", text, station)

    def _call_off(self, station: Station, start: int | None) -> str:
        dropped = [window for window in station.maintenance if start in (None, window[0])]
        if not dropped:
            raise InputError(f"{shown(station.machine)} has no maintenance" + f" from {start}" * (start is not None))
        for began, end in dropped:
            self._state.log_downtime(
                PastDowntime(station.machine, began, min(end, self._state.clock.tick), "maintenance")
            )
        self._state.set_maintenance(station, (window for window in station.maintenance if window not in dropped))
        self._state.request_repair("maintenance", station.machine)
        return self._noted("maintenance", f"the maintenance of {shown(station.machine)} is called off", station)

    def _set_paused(self, paused: bool) -> str:
        text = "releases are paused; what is released goes on" if paused else "releases go on"
        if paused == self._state.header.paused:
            return text
        self._state.header.paused = paused
        return self._noted("pause" if paused else "resume", text)

    def _settle(self, station: Station, verdict: requests.Settle) -> str:
        run = station.run
        if run is None or verdict.run not in (None, run.id):
            return self._settle_cut(station, undecided_cut(self._state, station, verdict.run), verdict.outcome)
        if self._agents.links[station.machine].reachable and not station.absence:
            if station.abandon == run.id:
                return self._foretold(station, verdict.outcome)
            raise InputError(f"{named(run, station)} is not in doubt: its agent will report it, or report a failure")
        if verdict.outcome == "done":
            self._machines.finish(station, self._state.clock.now, None)
            self._state.request_repair("settled", station.machine, job=run.job)
        else:
            self._machines.take_back(station, self._state.clock.now, verdict.outcome)
        station.abandon, station.cut = run.id, None
        self._machines.revise(station)
        return self._noted("settled", f"{named(run, station)} is settled as {_OUTCOMES[verdict.outcome]}", station)

    def _settle_cut(self, station: Station, cut: Slot, verdict: requests.Verdict) -> str:
        self._machines.settle_cut(cut, verdict)
        return self._noted("settled", f"{named(cut, station)} is settled as {_OUTCOMES[verdict]}", station)

    def _set_weight(self, weight: float) -> str:
        header = self._state.header
        text = f"the weight is {weight:g}"
        if weight != header.weight:
            header.weight = weight
            self._state.request_repair("weight")
            self._noted("weight", text)
        advice = self._state.tables[header.table].retraining_advice(weight, self._stability) if header.table else None
        return f"{text}; {advice}" if advice else text
