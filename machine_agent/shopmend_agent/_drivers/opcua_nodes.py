"""Node ids, and the MachineryItemState of OPC UA for Machinery (OPC 40001-1)."""

import contextlib
from typing import Any

from asyncua import ua

MACHINERY = "http://opcfoundation.org/UA/Machinery/"
_MACHINES_FOLDER = 1001
_STATES = {5004: "OutOfService", 5005: "NotAvailable", 5006: "Executing", 5007: "NotExecuting"}
_DEEPEST_SEARCH = 4


def check_node_id(text: str) -> str:
    try:
        resolve(text, [text.removeprefix("nsu=").partition(";")[0]])
    except (ua.UaError, ValueError):
        raise ValueError(f'expected a node id such as "ns=2;s=Start" or "nsu=URI;i=7", not {text!r:.80}') from None
    return text


def resolve(text: str, namespaces: list[str]) -> Any:
    if text.startswith("nsu="):
        uri, _, rest = text.removeprefix("nsu=").partition(";")
        if uri not in namespaces:
            raise OSError(f"the server has no namespace {uri}")
        text = f"ns={namespaces.index(uri)};{rest}"
    return ua.NodeId.from_string(text)


def item_state(value: Any) -> str:
    """The state's name, from its node id or, where a server has none, its English text."""
    if isinstance(value, ua.NodeId):
        name = _STATES.get(value.Identifier)
    else:
        text = str(getattr(value, "Text", value)).replace(" ", "").lower()
        name = next((name for name in _STATES.values() if name.lower() == text), None)
    if name is None:
        raise OSError(f"the state node holds {value!r:.80}, which is not a MachineryItemState")
    return name


async def find_item_state(client: Any, namespaces: list[str], named: Any, machine: str | None) -> Any:
    """The variable to read. `named` may be the state machine, its CurrentState, or None to search for it."""
    node = named or await _search(await _machine_node(client, namespaces, machine))
    with contextlib.suppress(ua.uaerrors.BadNoMatch):
        node = await node.get_child("0:CurrentState")
    # The Id is the same in every language; the text is not. But some servers never fill it in.
    with contextlib.suppress(ua.UaStatusCodeError):
        state_id = await node.get_child("0:Id")
        if getattr(await state_id.read_value(), "Identifier", None) in _STATES:
            return state_id
    return node


async def _machine_node(client: Any, namespaces: list[str], name: str | None) -> Any:
    if MACHINERY not in namespaces:
        raise OSError("the server does not offer OPC UA for Machinery; name its running and fault nodes")
    folder = client.get_node(ua.NodeId(_MACHINES_FOLDER, namespaces.index(MACHINERY)))
    machines = {child.BrowseName.Name: child.NodeId for child in await _objects_in(folder)}
    if name is None and len(machines) == 1:
        [name] = machines
    if name not in machines:
        raise OSError(f"set opcua.machine to one of the server's machines: {', '.join(machines) or 'it has none'}")
    return client.get_node(machines[name])


async def _search(machine: Any) -> Any:
    level = [machine]
    for _ in range(_DEEPEST_SEARCH):
        children = [child for node in level for child in await _objects_in(node)]
        level = []
        for child in children:
            node = type(machine)(machine.session, child.NodeId)
            if child.BrowseName.Name == "MachineryItemState":
                return node
            if child.BrowseName.Name != "Components":  # a component's state is not the machine's
                level.append(node)
    raise OSError("the machine has no MachineryItemState; name its running and fault nodes")


async def _objects_in(node: Any) -> Any:
    return await node.get_children_descriptions(nodeclassmask=ua.NodeClass.Object)
