"""One connection of a virtual pack: its timers, and frames on their way out as notifications."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from random import Random

from .faults import Damage, Faults


class Link:
    """Everything that ends with the connection, so that no timer outlives it."""

    def __init__(
        self,
        notify: Callable[[bytes], None],
        hang_up: Callable[[], None],
        faults: Faults,
        random: Random,
    ) -> None:
        self.loop = asyncio.get_running_loop()
        self.hang_up = hang_up
        self.open = True
        self.subscribed = False
        self.silent = False
        self.last_command = self.loop.time()
        self.busy_until = 0.0
        self.replies_until = 0.0
        self.next_damage: Damage | None = None
        # Called once half of the next frame is out.
        self.interrupt: Callable[[], None] | None = None
        self._notify = notify
        self._faults = faults
        self._random = random
        self._timers: dict[object, asyncio.TimerHandle] = {}
        self._held_back = b""

    @property
    def audible(self) -> bool:
        return self.open and self.subscribed and not (self.silent or self._faults.silent)

    def later(self, delay: float, action: Callable[[], None], name: str | None = None) -> None:
        """Run `action` after `delay`. A named timer replaces the last one of that name."""
        if not self.open:
            return
        key = name or object()
        self.cancel(key)
        self._timers[key] = self.loop.call_later(delay, self._fire, key, action)

    def cancel(self, key: object) -> None:
        if timer := self._timers.pop(key, None):
            timer.cancel()

    def close(self) -> None:
        self.open = False
        for key in list(self._timers):
            self.cancel(key)

    def notify(self, data: bytes) -> None:
        if self.audible:
            self._notify(data)

    def send(self, frames: Sequence[bytes], sizes: Sequence[int], more_follows: bool) -> None:
        """Cut frames into notifications. A glued stream keeps its last piece for the next call."""
        glue = self._faults.glue
        if glue or self._held_back:
            frames = [self._held_back + b"".join(frames)]
            self._held_back = b""
        for frame in frames:
            pieces = list(self._split(frame, sizes))
            if glue and more_follows and len(pieces) > 1:
                self._held_back = pieces.pop()
            if interrupt := self.interrupt:
                self.interrupt = None
                for piece in self._split(frame[: len(frame) // 2], sizes):
                    self.notify(piece)
                interrupt()
                return
            for piece in self._damaged(pieces):
                self.notify(piece)

    def _fire(self, key: object, action: Callable[[], None]) -> None:
        del self._timers[key]
        action()

    def _split(self, frame: bytes, sizes: Sequence[int]) -> Iterator[bytes]:
        start, pattern = 0, cycle(sizes)
        while start < len(frame):
            size = self._random.randint(1, 80) if self._faults.split_randomly else next(pattern)
            yield frame[start : start + size]
            start += size

    def _damaged(self, pieces: list[bytes]) -> list[bytes]:
        faults, random = self._faults, self._random
        if self.next_damage and pieces:
            middle = len(pieces) // 2
            damage, self.next_damage = self.next_damage, None
            if damage == "cut":
                return [*pieces[:middle], pieces[middle][: max(1, len(pieces[middle]) // 2)]]
            pieces[middle : middle + 1] = self._damage(pieces[middle], damage)
        odds: tuple[tuple[Damage, float], ...] = (
            ("lost", faults.lose_fragments),
            ("corrupt", faults.corrupt_fragments),
            ("doubled", faults.double_fragments),
        )
        for kind, chance in odds:
            if chance:
                pieces = [
                    result
                    for piece in pieces
                    for result in (
                        self._damage(piece, kind) if random.random() < chance else [piece]
                    )
                ]
        return pieces

    def _damage(self, piece: bytes, kind: Damage) -> list[bytes]:
        if kind == "corrupt":
            changed = bytearray(piece)
            changed[len(piece) // 2] ^= self._random.randint(1, 255)
            return [bytes(changed)]
        return [piece, piece] if kind == "doubled" else []
