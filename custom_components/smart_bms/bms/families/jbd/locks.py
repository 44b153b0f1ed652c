"""Which of a JBD's MOSFETs are locked. No lock can be read, only that there is one."""

from ...connection.listener import Listener
from ...model.alarms import held_open
from ...model.readings import CURRENT_NOISE
from .memory import JbdMemory
from .readings import BasicInfo

CHARGE, DISCHARGE = "charge_switch", "discharge_switch"
OTHER = {CHARGE: DISCHARGE, DISCHARGE: CHARGE}


# On means not locked, whether or not it conducts. A switch that is in doubt is left out.
type Positions = dict[str, bool]


def conducts(info: BasicInfo, key: str) -> bool:
    """Whether this switch's MOSFET is closed."""
    return bool(info.reading.charge_mosfet if key == CHARGE else info.reading.discharge_mosfet)


def proved_by(info: BasicInfo) -> Positions:
    """The switch positions that this one frame leaves no doubt about."""
    if not info.software_lock:
        return {CHARGE: True, DISCHARGE: True}
    closed = {key: conducts(info, key) for key in OTHER}
    if not any(closed.values()):
        return {key: False for key in OTHER if not held_open(key, info.protections)}
    if not all(closed.values()):
        return closed
    # The board closes a locked MOSFET while current flows the other way, to spare its diode.
    current = info.reading.current or 0
    return {CHARGE: current > 0, DISCHARGE: current < 0} if abs(current) >= CURRENT_NOISE else {}


class Locks:
    """The switch positions: as the last frame proves them, or else as last known and stored."""

    def __init__(self, listener: Listener, memory: JbdMemory) -> None:
        self._listener = listener
        self._memory = memory
        self._known = {key: on for key, on in memory.switch_positions.items() if key in OTHER}
        self._proved: Positions = {}
        self._switching: str | None = None

    @property
    def positions(self) -> dict[str, bool | None]:
        """Each switch's position, or None where nothing tells."""
        return {key: self._proved.get(key, self._known.get(key)) for key in OTHER}

    def is_proved(self, key: str) -> bool:
        """Whether the last frame itself shows this switch."""
        return key in self._proved

    def update(self, info: BasicInfo) -> None:
        """Update the positions from a fresh frame."""
        self._proved = proved_by(info)
        known = self._known | self._proved
        is_contradicted = not self._known.items() <= known.items() or (
            info.software_lock and known == {CHARGE: True, DISCHARGE: True}
        )
        # Somebody else has switched, and may have switched both.
        self._remember(self._proved if is_contradicted else known)

    def begin_switching(self, key: str) -> None:
        """Forget this switch until `end_switching`, since a crash may leave it either way."""
        self._switching = key
        self._remember(self._known)

    def end_switching(self, known: Positions) -> None:
        """Remember the positions that the write has settled."""
        self._switching = None
        self._remember(self._known | known)

    def _remember(self, known: Positions) -> None:
        known = {key: on for key, on in known.items() if key != self._switching}
        if known == self._known:
            return
        self._known = known
        # "Both on" is of no use later: any lock contradicts it.
        self._memory.switch_positions = {} if all(known.values()) else known
        self._listener.on_change()
