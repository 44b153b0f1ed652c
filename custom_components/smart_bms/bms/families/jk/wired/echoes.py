"""Tells an adapter's echo of our request from the same request by a master."""

from collections import deque
from dataclasses import dataclass

# Counted from the first byte after the request, since a gateway can stall for any time.
ECHO_TIME = 1.0
# Whether an adapter echoes is judged from so many requests; and from no fewer, that it does not.
_REQUESTS_JUDGED, _FEWEST_JUDGED = 16, 8


@dataclass(slots=True)
class _Sent:
    data: bytes
    expires_at: float | None = None
    was_echoed: bool = False


class Echoes:
    """Our recent requests. An echo of one comes at most once, in order, and before its answer."""

    def __init__(self) -> None:
        self._sent: deque[_Sent] = deque(maxlen=64)
        # For each recent request, whether what came next began like it, as no frame does.
        self._echo_began: deque[bool] = deque(maxlen=_REQUESTS_JUDGED)
        self._expected_start = b""
        self._requests_since_echo = _REQUESTS_JUDGED

    @property
    def is_behind(self) -> bool:
        """Whether the echo of the latest request is still missing."""
        return bool(self._sent) and not self._sent[-1].was_echoed

    def sent(self, data: bytes) -> None:
        """Note a request of ours."""
        self._sent.append(_Sent(data))
        self._expected_start = data[:1]
        self._requests_since_echo += 1

    def heard(self, now: float, data: bytes) -> None:
        """Record received bytes. Call it before they are parsed."""
        if self._expected_start and (data := data.lstrip(b"\0")):
            self._echo_began.append(data.startswith(self._expected_start))
            self._expected_start = b""
        for each in self._sent:
            each.expires_at = each.expires_at or now + ECHO_TIME
        while self._sent and (self._sent[0].expires_at or now) < now:
            self._sent.popleft()

    def answered(self, address: int) -> None:
        """Note an answer, after which no request up to its own can be echoed."""
        # After a stall it may answer an older request, so where echoes do come, wait for them.
        if self._share_echoed <= 1 / 2 and any(each.data[0] == address for each in self._sent):
            while self._sent.popleft().data[0] != address:
                pass

    def is_ours(self, request: bytes) -> bool:
        """Whether a request that was heard can be the echo of one of ours."""
        never_echoes = len(self._echo_began) >= _FEWEST_JUDGED and self._share_echoed <= 1 / 4
        # Once may be a whim of the adapter. Twice is another poller that keeps step with us.
        if never_echoes and self._requests_since_echo < _REQUESTS_JUDGED:
            return False
        for each in self._sent:
            if each.data == request and not each.was_echoed:
                each.was_echoed, self._requests_since_echo = True, 0
                return True
        return False

    @property
    def _share_echoed(self) -> float:
        return sum(self._echo_began) / max(len(self._echo_began), 1)
