"""A recorded byte stream, served unchanged."""

import asyncio
import json
import re
from itertools import cycle
from pathlib import Path

from .jk_pack import READS, read_request, with_crc
from .line import Line

# Seconds between chunks that were recorded without times.
_USUAL_GAP = 0.1
_JK_FRAME = re.compile(rb"\x55\xaa\xeb\x90.{296}", re.DOTALL)


class Recording(Line):
    """A master's traffic plays in a loop. Polled packs give their recorded answers in turn."""

    def __init__(self, path: str | Path, *, speed: float = 1.0) -> None:
        try:
            record = json.loads(Path(path).read_bytes())
            chunks = [(row, bytes.fromhex(row["hex"])) for row in record["chunks"]]
            is_jbd, is_polled = record["family"] == "jbd", record["mode"] == "poll"
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path}: is no recorded stream: {error!r}") from error
        super().__init__(9600 if is_jbd else 115200)
        self.rounds = 0
        self._speed = speed
        self._heard = b""
        self._due: asyncio.Queue[list[bytes]] = asyncio.Queue()
        self._traffic = [] if is_polled else [(row.get("t"), data) for row, data in chunks]
        answers: dict[bytes, list[list[bytes]]] = {}
        if is_jbd:
            answer: list[bytes] = []
            for row, data in chunks:
                if row["direction"] == "out":
                    answers.setdefault(data, []).append(answer := [])
                else:
                    answer.append(data)
        elif is_polled:
            answers = _jk_answers(b"".join(data for _, data in chunks))
        self._answers = {request: cycle(replies) for request, replies in answers.items()}

    async def run(self) -> None:
        while self._traffic:
            last = 0.0
            for time, data in self._traffic:
                await asyncio.sleep((_USUAL_GAP if time is None else time - last) / self._speed)
                last = time or 0.0
                self.to_host(data)
            self.rounds += 1
            await asyncio.sleep(_USUAL_GAP)
        while True:
            for data in await self._due.get():
                await asyncio.sleep(0.01 + self.seconds_for(data))
                self.to_host(data)

    def _hear(self, data: bytes) -> None:
        self._heard = (self._heard + data)[-64:]
        for request, replies in self._answers.items():
            if self._heard.endswith(request):
                self._due.put_nowait(next(replies))


def _jk_answers(stream: bytes) -> dict[bytes, list[list[bytes]]]:
    """Each frame answers the read of its type. One recorded without a trailer is address 1's."""
    registers = {frame_type: register for register, frame_type in READS.items()}
    answers: dict[bytes, list[list[bytes]]] = {}
    for found in _JK_FRAME.finditer(stream):
        trailer = stream[found.end() :][:8]
        address = trailer[0] if trailer and with_crc(trailer[:6]) == trailer else 1
        request = read_request(address, registers[found[0][4]])
        answers.setdefault(request, []).append([found[0], with_crc(request[:6])])
    return answers
