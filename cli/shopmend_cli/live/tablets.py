"""Runs a manual agent for each machine that has only a tablet, inside the coordinator's process."""

from collections.abc import Collection
from pathlib import Path
from typing import Self

from shopmend_agent._drivers.manual import ManualDriver
from shopmend_agent._service import AgentService
from shopmend_coordinator.service.service import CoordinatorService
from shopmend_protocol.broker import BrokerSettings
from shopmend_protocol.topics import escape


class Tablets:
    """They are agents like any other, so that there is one protocol. `wired` machines have agents of their own."""

    def __init__(
        self, service: CoordinatorService, broker: BrokerSettings, state: Path, wired: Collection[str]
    ) -> None:
        self._service, self._broker, self._state, self._wired = service, broker, state / "tablets", wired
        self._agents: dict[str, AgentService] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for agent in self._agents.values():
            agent.request_stop()
        while self._agents:
            self._agents.popitem()[1].stop()

    def follow_the_shop(self) -> None:
        """Call it now and then, since machines come and go. Raises the error that has stopped an agent."""
        if not self._service.active:  # a second coordinator, started by mistake, must bring no second agents
            return
        wanted = [machine.id for machine in self._service.shop.machines if machine.id not in self._wired]
        for machine in [name for name, agent in self._agents.items() if agent.error or name not in wanted]:
            self._agents.pop(machine).stop()
        for machine in (name for name in wanted if name not in self._agents):
            state, shop_id = self._state / escape(machine), self._service.settings.shop_id
            self._agents[machine] = AgentService(machine, self._broker, state, ManualDriver(), shop_id=shop_id)
            self._agents[machine].start()
