"""Which board each pack of a line is, so that none is read or switched in another's place."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

# What a board says about itself, such as its model and cell count. It may be personal.
# A trait that was not read is absent, and one that the board lacks is "".
type Board = Mapping[str, str]

# The one trait that is unique.
SERIAL = "serial"


def may_be_same(one: Board, other: Board) -> bool:
    """Whether two boards may be one: by serial number, or else by the traits that both show."""
    if one.get(SERIAL) and other.get(SERIAL):
        return one[SERIAL] == other[SERIAL]
    return all(one[trait] == other[trait] for trait in one.keys() & other.keys())


@dataclass(slots=True, repr=False)
class Boards:
    """The boards of one line by pack number, which is the address where a pack was first found."""

    known: dict[int, Board] = field(default_factory=dict)
    # Where a pack answers now, if that has changed. No two numbers share an address.
    addresses: dict[int, int] = field(default_factory=dict)
    # What answers in a pack's place.
    strangers: dict[int, Board] = field(default_factory=dict)

    def address_of(self, number: int) -> int:
        return self.addresses.get(number, number)

    def number_at(self, address: int) -> int:
        return next((number for number, at in self.addresses.items() if at == address), address)

    def admit(self, number: int, found: Board, is_present: Callable[[int], bool]) -> bool:
        """Whether this is the pack's own board. A pack that has none yet learns it.

        Another pack's board takes that pack to this address, and this pack to the other's.
        """
        known, stranger = self.known.get(number, {}), self.strangers.pop(number, {})
        if SERIAL in stranger and SERIAL not in found:
            # On a master's bus the serial number seldom passes by, and is still the last word.
            found = {**stranger, **found}
        owner = self._owner_of(found, besides=number)
        if owner is None and may_be_same(known, found):
            self.known[number] = {**known, **found}
            return True
        # Where a new pack and a present one give the same number, it may be a maker's default.
        if owner is not None and (
            known.get(SERIAL) or owner in self.strangers or not is_present(self.address_of(owner))
        ):
            self.addresses |= {number: self.address_of(owner), owner: self.address_of(number)}
            self.strangers.pop(owner, None)
        else:
            self.strangers[number] = found
        return False

    def forget(self, number: int) -> None:
        self.known.pop(number, None)
        self.strangers.pop(number, None)

    def _owner_of(self, board: Board, besides: int) -> int | None:
        serial = board.get(SERIAL)
        owners = [
            each for each, known in self.known.items() if serial and known.get(SERIAL) == serial
        ]
        return owners[0] if owners and besides not in owners else None
