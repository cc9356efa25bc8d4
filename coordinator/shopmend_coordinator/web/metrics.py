"""The shop for Prometheus."""

import threading
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from shopmend._model import Strategy
from shopmend_coordinator.views.status import Snapshot

MACHINE_STATES: tuple[str, ...] = (
    "idle",
    "released",
    "running",
    "off",
    "maintenance",
    "failed",
    "in_doubt",
    "unreachable",
    "unknown",
)
MACHINE_STATES += ("removed",)
_REPAIR_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 1, 2.5, 10, float("inf"))
_LOOKUP_BOUNDS = (0.00001, 0.000025, 0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.01, 0.1, float("inf"))


class _Tally:
    def __init__(self, bounds: tuple[float, ...]) -> None:
        self._within, self._total = dict.fromkeys(bounds, 0), 0.0

    def add(self, seconds: float) -> None:
        self._total += seconds
        for bound in self._within:
            self._within[bound] += seconds <= bound

    def add_to(self, family: HistogramMetricFamily, *labels: str) -> HistogramMetricFamily:
        buckets = [(floatToGoString(bound), count) for bound, count in self._within.items()]  # type: ignore[no-untyped-call]
        family.add_metric(labels, buckets, self._total)
        return family


class Metrics:
    """Counters come from the coordinator's state and outlive a restart. The histograms begin anew with the process."""

    def __init__(self, first: Snapshot, dropped_reports: Mapping[str, int]) -> None:
        self._lock = threading.Lock()
        self._dropped_reports = dropped_reports
        self._seen = max((decision.number for decision in first.decisions), default=0)
        self._lookups = _Tally(_LOOKUP_BOUNDS)
        self._repairs = {strategy: _Tally(_REPAIR_BOUNDS) for strategy in get_args(Strategy)}
        self._status: Mapping[str, Any] = {}
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def observe(self, snapshot: Snapshot) -> None:
        with self._lock:
            for decision in snapshot.decisions:
                if decision.number > self._seen:
                    self._seen = decision.number
                    self._repairs[decision.strategy].add(decision.repair_seconds)
                    if decision.table:
                        self._lookups.add(decision.lookup_seconds)

    def text(self, snapshot: Snapshot) -> bytes:
        self.observe(snapshot)
        status = snapshot.status
        with self._lock:
            self._status = status
            return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from _gauges(self._status)
        yield from _counters(self._status, self._dropped_reports)
        yield self._lookups.add_to(HistogramMetricFamily("shopmend_lookup_seconds", "Time of a Q-table lookup."))
        repairs = HistogramMetricFamily("shopmend_repair_seconds", "Time of a repair.", labels=["strategy"])
        for strategy, tally in self._repairs.items():
            tally.add_to(repairs, strategy)
        yield repairs


def _gauges(status: Mapping[str, Any]) -> Iterator[Metric]:
    for name, text, value in (
        ("broker_connected", "1 while the coordinator is connected to the broker.", status["connected"]),
        ("paused", "1 while releases are paused.", status["paused"]),
        ("weight", "The weight of time against energy.", status["weight"]),
        ("shop_time", "The shop's clock, in its time unit.", status["now"] or 0),
        ("open_jobs", "Jobs with work left.", status["open_jobs"]),
        ("late_jobs", "Jobs that are late, or expected to be.", sum(job["late"] for job in status["jobs"])),
        ("attention_items", "Matters that wait for a person.", len(status["attention"])),
    ):
        yield GaugeMetricFamily(f"shopmend_{name}", text, value)
    for name, figure, text in (
        ("makespan", "makespan", "The finish, in the shop's time unit."),
        ("energy_kwh", "energy", "Energy of all the work."),
        ("tardiness", "tardiness", "Time past due, weighted by priority."),
    ):
        rows: dict[tuple[str, ...], float] = {(which,): status[which][figure] for which in ("expected", "planned")}
        yield _labelled(GaugeMetricFamily(f"shopmend_{name}", text, labels=["schedule"]), rows)
    yield from _power_gauges(status)
    states = GaugeMetricFamily("shopmend_machine_state", "1 for the state it is in.", labels=["machine", "state"])
    machines = status["machines"]
    yield _labelled(states, {(m["id"], state): m["state"] == state for m in machines for state in MACHINE_STATES})
    table = GaugeMetricFamily("shopmend_table_info", "The active Q-table.", labels=["table"])
    yield _labelled(table, {(status["table"],): 1} if status["table"] else {})


def _power_gauges(status: Mapping[str, Any]) -> Iterator[Metric]:
    """Only those that the shop has a figure for."""
    if not (power := status["power"]):
        return
    for name, figure, text in (
        ("power_kw", "kw", "What the shop draws now, by the routings."),
        ("peak_power_kw", "peak_kw", "The most that it is expected to draw from now on."),
        ("power_limit_kw", "limit_kw", "The power limit that holds now."),
    ):
        if power[figure] is not None:
            yield GaugeMetricFamily(f"shopmend_{name}", text, power[figure])
    if power["price"] is not None:
        price = GaugeMetricFamily("shopmend_price", "The price of a kWh now.", labels=["unit"])
        yield _labelled(price, {(power["price_unit"],): power["price"]})
        cost = GaugeMetricFamily("shopmend_cost", "What the energy of all the work costs.", labels=["schedule", "unit"])
        costs = {(which, power["price_unit"]): status[which]["cost"] for which in ("expected", "planned")}
        yield _labelled(cost, {labels: value for labels, value in costs.items() if value is not None})


def _counters(status: Mapping[str, Any], dropped_reports: Mapping[str, int]) -> Iterator[Metric]:
    counts, energy = status["counts"], status["energy"]
    for name, text, value in (
        ("failures", "Failures of machines.", counts["failures"]),
        ("repair_fallbacks", "Repairs in which the search failed.", counts["fallbacks"]),
        ("operations_finished", "Finished operations.", status["operations"]["done"]),
    ):
        yield CounterMetricFamily(f"shopmend_{name}", text, value)
    repairs = CounterMetricFamily("shopmend_repairs", "Repairs that were dispatched.", labels=["strategy"])
    yield _labelled(repairs, {(strategy,): count for strategy, count in counts["repairs"].items()})
    used = CounterMetricFamily("shopmend_finished_energy_kwh", "Energy of finished operations.", labels=["source"])
    yield _labelled(used, {(source,): energy[source] for source in ("planned", "measured")})
    dropped = CounterMetricFamily("shopmend_dropped_messages", "Bad MQTT messages.", labels=["receiver", "reason"])
    rows: dict[tuple[str, ...], float] = {("coordinator", reason): n for reason, n in status["dropped"].items()}
    yield _labelled(dropped, rows | {("mirror", reason): n for reason, n in dropped_reports.items()})
    by_agents = CounterMetricFamily("shopmend_agent_dropped_messages", "Bad messages to an agent.", labels=["machine"])
    yield _labelled(by_agents, {(machine["id"],): machine["dropped"] for machine in status["machines"]})


def _labelled(family: GaugeMetricFamily | CounterMetricFamily, rows: Mapping[tuple[str, ...], float]) -> Metric:
    for labels, value in rows.items():
        family.add_metric([label.encode(errors="backslashreplace").decode() for label in labels], value)
    return family
