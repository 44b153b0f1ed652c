"""Linux in QEMU, with no disk or network: a shell, a serial port for HCI, and ports for D-Bus."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

# Each life of bluetoothd gets its own, so that it meets no bytes of the last.
BUS_PORTS = 8
_BOOT_TIMEOUT = 180.0
_COMMAND_TIMEOUT = 30.0

type Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Guest:
    """Made by `running_guest`."""

    def __init__(self, qemu: asyncio.subprocess.Process, sockets: Path) -> None:
        assert qemu.stdin
        assert qemu.stdout
        self._keyboard, self._screen = qemu.stdin, qemu.stdout
        self._sockets = sockets

    async def run(self, script: str) -> str:
        """What a shell script prints. Each of its lines is a command of its own."""
        self._keyboard.write(f"{script}\necho Script ended\n".encode())
        return await self.read_until("Script ended", _COMMAND_TIMEOUT)

    async def read_until(self, line: str, timeout: float) -> str:
        """The console's output up to that line."""
        end = f"{line}\r\n".encode()
        try:
            output = await asyncio.wait_for(self._screen.readuntil(end), timeout)
        except asyncio.IncompleteReadError as error:
            raise OSError(f"QEMU ended: {error.partial.decode(errors='replace')}") from None
        return output.removesuffix(end).decode(errors="replace").replace("\r", "")

    async def open_port(self, name: str) -> Streams:
        """Our end of `hci`, which is /dev/ttyS1, or of `busN`, which is /dev/vport0pN."""
        return await asyncio.open_unix_connection(self._sockets / name)


@asynccontextmanager
async def running_guest(image: Path, sockets: Path) -> AsyncIterator[Guest]:
    """Boot what scripts/lib/linux-guest has put into `image`. It needs no KVM."""

    def port(name: str) -> tuple[str, str]:
        return "-chardev", f"socket,id={name},path={sockets / name},server=on,wait=off"

    arguments = [
        *("-accel", "tcg", "-m", "512", "-nodefaults", "-display", "none", "-no-reboot"),
        *("-kernel", str(image / "kernel"), "-initrd", str(image / "initrd")),
        *("-append", "console=ttyS0 quiet loglevel=1 panic=-1 mitigations=off cryptomgr.notests"),
        *("-serial", "stdio", *port("hci"), "-serial", "chardev:hci"),
        *("-device", "virtio-serial-pci"),
    ]
    for number in range(1, BUS_PORTS + 1):
        arguments += [*port(f"bus{number}"), "-device", f"virtserialport,chardev=bus{number}"]
    qemu = await asyncio.create_subprocess_exec(
        "qemu-system-x86_64",
        *arguments,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        limit=2**24,
    )
    try:
        guest = Guest(qemu, sockets)
        await guest.read_until("Guest ready", _BOOT_TIMEOUT)
        yield guest
    finally:
        if qemu.returncode is None:
            qemu.kill()
        await qemu.wait()
