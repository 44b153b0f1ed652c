"""The supported protocols."""

from ..transport.bluetooth import Advert
from . import ant, daly, humsienk, jbd, jk, litime, tdt
from .family import Family, Match

# In the order of probing, where the advert gives no hint. Humsienk comes before JBD because its
# packs advertise JBD's service too. So does TDT, which shares one with JBD and is proved by reads
# alone, while a silent JBD is asked about its login. A new family goes last, so that no pack of
# an earlier one is added more slowly or is sent anything new.
FAMILIES: dict[str, Family] = {
    each.FAMILY.name: each.FAMILY for each in (jk, humsienk, tdt, jbd, daly, ant, litime)
}
VENDOR_READERS = [each.read_vendor_file for each in FAMILIES.values() if each.read_vendor_file]
# Their packs share modules and names, so one of them can be behind an advert of another.
_LOOK_ALIKES = {each.FAMILY.name for each in (humsienk, tdt, jbd)}


def claiming(advert: Advert) -> Family | None:
    """The family that is sure enough of this device to offer it unasked."""
    return next((each for each in FAMILIES.values() if each.match(advert) is Match.CERTAIN), None)


def rank(advert: Advert) -> int:
    """A device's sort key in manual set-up: the likelier a pack, the lower."""
    return -max(family.match(advert) for family in FAMILIES.values())


def likeliest_first(advert: Advert) -> list[Family]:
    """The order in which to probe. A mere service says too little to change it."""
    return sorted(FAMILIES.values(), key=lambda family: -max(family.match(advert), Match.POSSIBLE))


def worth_probing(advert: Advert, offered: list[Family], expected: str | None) -> list[Family]:
    """Those of the `offered` families that may be asked, with the `expected` one first.

    A pack of a known make that fails to answer must not be sent the requests of every other.
    """
    known = FAMILIES[expected] if expected else claiming(advert)
    if known is None or known not in offered:
        return offered
    fitting = {name for name, each in FAMILIES.items() if each is known or each.match(advert)}
    if fitting & _LOOK_ALIKES:
        fitting |= _LOOK_ALIKES
    return [known, *(each for each in offered if each is not known and each.name in fitting)]
