"""A dbus-daemon of our own, which Home Assistant and a bluetoothd take for the system's."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from dbus_fast import Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from .objects import PROPERTIES

DBUS = "org.freedesktop.DBus"
# A guest's root is not the user that runs QEMU, so it can only join anonymously.
_CONFIGURATION = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth><auth>ANONYMOUS</auth><allow_anonymous/>
  <policy context="default">
    <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>"""


def bus_call(member: str, *texts: str) -> Message:
    """A call to the bus itself."""
    path, signature = "/org/freedesktop/DBus", "s" * len(texts)
    return Message(DBUS, path, DBUS, member, signature=signature, body=[*texts])


class PrivateBus:
    """Made by `private_bus`, with a connection from which to look at it."""

    def __init__(self, socket: Path, observer: MessageBus) -> None:
        self.socket = socket
        self.address = f"unix:path={socket}"
        self._observer = observer

    async def count_clients(self) -> int:
        """The connections beside our own and bluetoothd's."""
        (names,) = (await self._observer.call(bus_call("ListNames"))).body
        return len([name for name in names if name.startswith(":")]) - 2

    async def properties(self, path: str, interface: str) -> dict[str, Any]:
        """Of one of bluetoothd's objects. Empty if there is none."""
        body = [f"org.bluez.{interface}"]
        reply = await self._observer.call(
            Message("org.bluez", path, PROPERTIES, "GetAll", signature="s", body=body)
        )
        is_found = reply.message_type is MessageType.METHOD_RETURN
        return dict(unpack_variants(reply.body[0])) if is_found else {}


@asynccontextmanager
async def private_bus() -> AsyncIterator[PrivateBus]:
    """In a folder of its own that only we can enter, with a path short enough for sockets."""
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bus-")))
        address = f"unix:path={folder}/socket"
        (folder / "bus.conf").write_text(_CONFIGURATION.format(address=address))
        process = await asyncio.create_subprocess_exec(
            *("dbus-daemon", "--nofork", "--print-address", f"--config-file={folder}/bus.conf"),
            stdout=asyncio.subprocess.PIPE,
            process_group=0,
        )
        stack.push_async_callback(process.wait)
        stack.callback(process.terminate)
        assert process.stdout
        await process.stdout.readline()
        observer = await MessageBus(address).connect()
        stack.callback(observer.disconnect)
        yield PrivateBus(folder / "socket", observer)
