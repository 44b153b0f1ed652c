"""How long to wait before connecting again."""

LONGEST_BACK_OFF = 60.0
# For failures that cost the pack nothing, and for links that did deliver before they broke.
_SHORT_BACK_OFF = 3.0
# For a pack that hangs up every time: fewer beeps, yet its values do not go stale.
_BRIEF_LINK_BACK_OFF = 12.0
_BRIEF_LINKS_BEFORE_BACK_OFF = 8
_STABLE_AFTER = 10.0
# BlueZ may not report that a pack is back, so only an attempt finds out.
_UNHEARD_BACK_OFF = 25.0

_REFUSALS = frozenset({"no_characteristics", "subscribe_failed", "pairing_needed"})
# A time-out may also be a weak link. So pairing is offered, but the attempts do not slow down.
PAIRING_SYMPTOMS = _REFUSALS | {"subscribe_timeout"}
NEEDS_USER_ACTION = _REFUSALS | {"password_needed"}
_NEVER_REACHED = frozenset({"out_of_range", "no_slot"})


class BackOff:
    """The delay between attempts, which grows while the same trouble lasts."""

    def __init__(self) -> None:
        self._failures = self._brief_links = 0
        self._was_reached = True

    def reset(self) -> None:
        """Start again from the shortest delay."""
        self._failures = 0

    def after_link_with_readings(self, lasted: float) -> float:
        """The delay after a link that gave readings, and then broke."""
        self.reset()
        self._brief_links = 0 if lasted >= _STABLE_AFTER else self._brief_links + 1
        if self._brief_links > _BRIEF_LINKS_BEFORE_BACK_OFF:
            return _BRIEF_LINK_BACK_OFF
        return min(self._brief_links, _SHORT_BACK_OFF)

    def after_failure(self, failure: str, streak: int, *, is_heard: bool) -> float:
        """The delay after an attempt without a reading. `streak` counts this failure in a row."""
        is_reached = failure not in _NEVER_REACHED
        if is_reached != self._was_reached:
            # First attempts often fail, and so do those on a busy radio. A long spell of other
            # trouble must not make that cost a minute.
            self.reset()
        self._was_reached = is_reached
        delay = min(1.5 ** min(self._failures, 20), LONGEST_BACK_OFF)
        if failure == "no_slot":
            self._failures = min(self._failures + 1, 3)
            return min(delay, _SHORT_BACK_OFF)
        self._failures += 1
        if failure == "out_of_range" and not is_heard:
            return min(delay, _UNHEARD_BACK_OFF)
        # Each attempt could hang up on an owner who is pairing by hand.
        is_lasting = failure in NEEDS_USER_ACTION and streak > (1 if failure in _REFUSALS else 2)
        return LONGEST_BACK_OFF if is_lasting else delay
