"""Tells an empty sensor socket from a frozen pack. Both read −30.0 °C."""

from dataclasses import replace

from ...model.readings import Reading

_EMPTY_SOCKET = -30.0
# A probe this cold makes −30 °C believable, beside it or after it.
_BITTER_COLD = -15.0
# A probe below this may be the cause of a cold alarm.
_COLD = 10.0


def without_empty_sockets(reading: Reading, last_read: dict[int, float]) -> Reading:
    """The reading without the probes whose sockets are empty.

    `last_read` is kept up to date here, with each probe's last other temperature.
    """
    others = {n: value for n, value in reading.temperatures.items() if value != _EMPTY_SOCKET}
    last_read.update(others)
    doubtful = [n for n in reading.temperatures if n not in others]
    if not doubtful or _is_frozen(reading, list(others.values())):
        return reading
    empty = [n for n in doubtful if last_read.get(n, 0) > _BITTER_COLD]
    return replace(
        reading,
        temperatures={n: value for n, value in reading.temperatures.items() if n not in empty},
        # A probe that was there has come loose, which the owner should hear of.
        withheld=(*reading.withheld, *(f"temperature_{n}" for n in empty if n in last_read)),
    )


def _is_frozen(reading: Reading, others: list[float]) -> bool:
    has_cold_alarm = any("undertemperature" in alarm for alarm in reading.alarms or ())
    if not others:
        return has_cold_alarm or len(reading.temperatures) > 1
    return min(others) <= _BITTER_COLD or (has_cold_alarm and min(others) >= _COLD)
