"""The radio side that every virtual pack shares, live or replayed."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from simulator.peripheral import Advert, GattError, Service

from .faults import Damage, Faults, WriteFault
from .gatt import Gatt
from .link import Link

ADVERTISING_INTERVAL = 0.25
FOREIGN_REPLY = b"~25004600E00200FD31\r"


@dataclass(frozen=True, slots=True)
class Request:
    """A well-formed command."""

    register: int
    payload: bytes
    is_write: bool = False
    # A write that carries a value or an action, as opposed to one that only unlocks or locks.
    is_change: bool = False


@dataclass(slots=True)
class Command:
    """One GATT write that reached the pack. `register` is None if it made no sense."""

    time: float
    data: bytes
    register: int | None
    is_write: bool
    # Whether a setting, switch or counter differed afterwards, or an action ran.
    changed: bool = False


class Endpoint(ABC):
    """A Peripheral with faults and a command record. A family adds its framing and answers."""

    family: str
    notification_sizes: Sequence[int] = (20,)
    reply_delay = (0.03, 0.15)
    # Whether commands are ignored until the reply to the last one is out.
    ignores_while_replying = False

    def __init__(self, address: str, advert: Advert, gatt: Gatt, seed: int = 0) -> None:
        self._address = address.upper()
        self.advertisement = advert
        self.gatt = gatt
        self.commands: list[Command] = []
        # What was written to any characteristic but the one for requests.
        self.stray_writes: list[bytes] = []
        self.connect_attempts = 0
        self.connections = 0
        self.unclean_disconnects = 0
        self._random = Random(seed)
        self._link: Link | None = None
        self._left_unclean = False
        self.faults = Faults()
        self.faults.watch(self._apply_faults)

    @property
    def address(self) -> str:
        return self._address

    @property
    def connected(self) -> bool:
        return self._link is not None

    @property
    def writes(self) -> list[Command]:
        """The write frames among `commands`, JBD's factory mode and board password included."""
        return [command for command in self.commands if command.is_write]

    def advert(self) -> Advert | None:
        return self.advertisement if self._link is None and self._reachable() else None

    def services(self) -> tuple[Service, ...]:
        return () if self.faults.no_characteristics else self.gatt.services

    async def connect(
        self, notify: Callable[[int, bytes], None], hang_up: Callable[[], None]
    ) -> None:
        self.connect_attempts += 1
        if self.faults.hang_connect:
            await asyncio.Event().wait()
        # A radio that is connecting waits for the next advert.
        while not self._reachable():  # noqa: ASYNC110
            await asyncio.sleep(ADVERTISING_INTERVAL)
        if self.faults.refuse_connect or self._link:
            raise GattError("The pack refused the connection")
        handle = self.gatt.notify_handle
        self._link = Link(lambda data: notify(handle, data), hang_up, self.faults, self._random)
        self._link.silent = self._left_unclean and self.faults.silent_after_unclean_disconnect
        self.connections += 1
        self._on_connect()
        self._apply_faults()

    async def subscribe(self, handle: int) -> None:
        if self.faults.hang_subscribe:
            await asyncio.Event().wait()
        link = self._link
        if not link or self.faults.refuse_subscribe or "notify" not in self.gatt.properties(handle):
            raise GattError("The pack refused the subscription")
        if handle != self.gatt.notify_handle:
            return
        if link.subscribed:
            raise GattError("Notifications are already on")
        link.subscribed = True
        if greeting := self.faults.greeting:
            link.later(0.01, lambda: link.notify(greeting))

    def write(self, handle: int, data: bytes, response: bool) -> None:
        if not (link := self._link):
            raise GattError("Not connected")
        properties = self.gatt.properties(handle)
        if response and self.faults.rejects_write_with_response:
            link.later(0, self.drop)
            raise GattError("Write request rejected")
        if response and "write" not in properties:
            raise GattError("Write not permitted")
        if not response and (
            self.faults.drops_write_without_response or "write-without-response" not in properties
        ):
            return
        if handle == self.gatt.write_handle:
            self._receive(link, bytes(data))
        else:
            self.stray_writes.append(bytes(data))

    def disconnect(self, clean: bool = True) -> None:
        if link := self._link:
            self._link = None
            link.close()
            self._left_unclean = not clean
            self.unclean_disconnects += not clean

    def drop(self) -> None:
        """End the link from the pack's side, now."""
        if link := self._link:
            self._link = None
            link.close()
            link.hang_up()

    def drop_mid_frame(self) -> None:
        """End the link halfway through the next frame."""
        if self._link:
            self._link.interrupt = self.drop

    def go_silent(self) -> None:
        """Keep this link up but dead. The next connection works."""
        if self._link:
            self._link.silent = True

    def damage_next_frame(self, damage: Damage) -> None:
        if self._link:
            self._link.next_damage = damage

    def inject(self, data: bytes) -> None:
        """Send any bytes now, cut into notifications like a frame."""
        self._send([data])

    def send_junk(self) -> None:
        """Send a measurement frame of nonsense whose checksum holds."""
        self.inject(self._junk())

    @abstractmethod
    def _parse(self, data: bytes) -> Request | None:
        """The command in one GATT write, or None if it is malformed."""

    @abstractmethod
    def _answer(self, request: Request) -> list[bytes]:
        """Carry a command out and return the frames of its reply."""

    @abstractmethod
    def _receipt(self, request: Request) -> list[bytes]:
        """The acknowledgement of a write."""

    @abstractmethod
    def _junk(self) -> bytes: ...

    def _refusal(self, request: Request) -> list[bytes]:
        """Silence, unless the protocol has a way to say no."""
        return []

    def _fingerprint(self) -> object:
        """A value that differs once a write has changed anything."""
        return None

    def _on_connect(self) -> None:  # noqa: B027
        """Reset whatever lasts for one connection only."""

    def _reachable(self) -> bool:
        return not self.faults.away

    def _send(self, frames: Sequence[bytes], more_follows: bool = False) -> None:
        if self._link:
            self._link.send(frames, self.notification_sizes, more_follows)

    def _apply_faults(self) -> None:
        if not (link := self._link):
            return
        if self.faults.away:
            self.drop()
        elif (idle := self.faults.idle_hang_up) is None:
            link.cancel("idle")
        else:
            link.later(link.last_command + idle - link.loop.time(), self.drop, "idle")

    def _receive(self, link: Link, data: bytes) -> None:
        request = self._parse(data)
        now = link.loop.time()
        register = request.register if request else None
        command = Command(now, data, register, bool(request and request.is_write))
        self.commands.append(command)
        heard = self._hears(link, now)
        link.last_command = now
        self._apply_faults()

        faults = self.faults
        if self._drops_link(register):
            link.later(0, self.drop)
        elif not heard:
            return
        elif faults.echo or faults.foreign_protocol:
            self._reply(link, [data if faults.echo else FOREIGN_REPLY])
        elif request and register not in faults.unanswered:
            link.busy_until = now + faults.busy_for
            before = self._fingerprint() if request.is_write else None
            frames = self._carry_out(link, request)
            command.changed = request.is_write and self._fingerprint() != before
            self._reply(link, frames)

    def _drops_link(self, register: int | None) -> bool:
        if self.faults.drop_after_commands:
            self.faults.drop_after_commands -= 1
            if not self.faults.drop_after_commands:
                return True
        return register in self.faults.drop_on

    def _hears(self, link: Link, now: float) -> bool:
        if self.faults.ignore_commands:
            self.faults.ignore_commands -= 1
            return False
        replying = self.ignores_while_replying and now < link.replies_until
        return not (link.silent or self.faults.silent or replying or now < link.busy_until)

    def _write_fault(self, request: Request) -> WriteFault | None:
        if request.register in self.faults.refused:
            return "refused"
        if not (request.is_change and self.faults.writes):
            return None
        if self.faults.healthy_writes:
            self.faults.healthy_writes -= 1
            return None
        return self.faults.writes

    def _carry_out(self, link: Link, request: Request) -> list[bytes]:
        match self._write_fault(request):
            case None:
                return self._answer(request)
            case "refused":
                return self._refusal(request)
            case "not_kept":
                return self._receipt(request)
            case "ack_lost":
                self._answer(request)
            case "drops_link":
                self._answer(request)
                link.later(0, self.drop)
        return []

    def _reply(self, link: Link, frames: list[bytes]) -> None:
        if not frames:
            return
        now, faults = link.loop.time(), self.faults
        # Replies leave in the order of their requests.
        due = max(now + self._random.uniform(*self.reply_delay), link.replies_until + 0.001)
        link.replies_until = due
        delay = due - now + faults.late_replies
        if faults.doubled_replies == 0:
            frames = frames * 2
        elif faults.doubled_replies:
            link.later(delay + faults.doubled_replies, lambda: self._send(frames))
        link.later(delay, lambda: self._send(frames))
