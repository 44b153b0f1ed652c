"""Tells an adapter's echo of our request from the same request by a master."""

from collections import deque
from dataclasses import dataclass

# Counted from the first byte after the request, since a gateway can stall for any time.
ECHO_TIME = 1.0


@dataclass(slots=True)
class _Sent:
    data: bytes
    expires_at: float | None = None
    was_echoed: bool = False


class Echoes:
    """An echo comes at most once, in order, and before the answer."""

    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque(maxlen=64)
        self._has_echoed = False

    @property
    def is_behind(self) -> bool:
        """Whether the echo of the latest request is still missing."""
        return bool(self._sent) and not self._sent[-1].was_echoed

    def sent(self, data: bytes) -> None:
        """Note a request of ours."""
        self._sent.append(_Sent(data))

    def heard(self, now: float) -> None:
        """Call for any bytes, before they are looked at."""
        for each in self._sent:
            each.expires_at = each.expires_at or now + ECHO_TIME
        while self._sent and (self._sent[0].expires_at or now) < now:
            self._sent.popleft()

    def answered(self, address: int) -> None:
        """Nothing up to that request can be echoed any more."""
        # After a stall it may answer an older request, so where echoes do come, wait for them.
        if not self._has_echoed and any(each.data[0] == address for each in self._sent):
            while self._sent.popleft().data[0] != address:
                pass

    def is_ours(self, request: bytes) -> bool:
        """Each request of ours excuses one that is heard."""
        for each in self._sent:
            if each.data == request and not each.was_echoed:
                each.was_echoed = self._has_echoed = True
                return True
        return False
