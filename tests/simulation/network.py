"""A broker and its links, which may drop, delay, duplicate, reorder and replay."""

from shopmend_protocol.codec import Decoder, encode
from shopmend_protocol.messages import Beacon, Gone, Order, Status
from tests.simulation.nodes import AgentNode

LATENCY = 0.002
LONGEST_DELAY = 2.0


class Network:
    def __init__(self, world):
        self._world = world
        self._random = world.random
        self._decoder = Decoder(Beacon, Gone, Order, Status, per_second=1e9)
        self.loss = self.delay = self.duplication = 0.0
        self.retained = None
        self.delivered = []

    def publish(self, sender, message, machine=None):
        if sender.cut or not sender.connected:
            return
        if self._world.serialize:
            message = self._decoder.decode("", encode(message), self._world.now)
            assert message
        if isinstance(sender, AgentNode):
            receivers = self._world.coordinators
        elif machine is not None:
            receivers = [agent for agent in self._world.agents if agent.name == machine]
        else:
            receivers = self._world.nodes
            if isinstance(message, Gone) or message.active:
                self.retained = sender, message
        for receiver in receivers:
            self._send(sender, receiver, message)

    def send_retained(self, receiver):
        if self.retained:
            self._send(self.retained[0], receiver, self.retained[1], retained=True)

    def replay(self):
        """An old message comes again, however old."""
        if self.delivered:
            self._deliver(*self._random.choice(self.delivered), False)

    def cut(self, node, *, noticed):
        """Unless it is `noticed`, the link is half open: both ends take it to be up."""
        if noticed and node.core:
            self.publish(node, Gone(session=node.session))
            node.disconnect()
        node.cut = True

    def restore(self, node):
        node.cut = False
        node.connect()

    def _send(self, sender, receiver, message, retained=False):
        if self.loss and self._random.random() < self.loss:
            return
        for _ in range(2 if self.duplication and self._random.random() < self.duplication else 1):
            late = self.delay and self._random.random() < self.delay
            delay = self._random.uniform(0, LONGEST_DELAY) if late else LATENCY
            self._world.after(delay, self._deliver, sender, receiver, message, retained)

    def _deliver(self, sender, receiver, message, retained):
        if receiver.connected and not receiver.cut:
            self.delivered.append((sender, receiver, message))
            if self._world.verbose:
                self._world.log(f"  {sender.name} -> {receiver.name}: {message.model_dump(exclude_defaults=True)}")
            receiver.receive(sender, message, retained)
