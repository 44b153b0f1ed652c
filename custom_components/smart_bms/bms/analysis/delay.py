"""A condition that counts only once it has lasted."""


class Delay:
    """Tells when a condition has held without a break for some time."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since: float | None = None

    def has_passed(self, now: float, condition: bool) -> bool:
        """Call with every sample of the condition."""
        if not condition:
            self._since = None
        elif self._since is None:
            self._since = now
        return self._since is not None and now - self._since >= self._seconds

    def reset(self) -> None:
        """Start counting anew."""
        self._since = None
