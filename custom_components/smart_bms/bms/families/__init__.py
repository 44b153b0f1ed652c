"""The supported protocols."""

from ..transport.bluetooth import Advert
from . import humsienk, jbd, jk, tdt
from .family import Family, Match

# Humsienk comes before JBD because its packs advertise JBD's service too. So does TDT, which
# shares one with JBD and is proved by reads alone, while a silent JBD is asked about its login.
FAMILIES = {family.name: family for family in (jk.FAMILY, humsienk.FAMILY, tdt.FAMILY, jbd.FAMILY)}
VENDOR_READERS = [each.read_vendor_file for each in FAMILIES.values() if each.read_vendor_file]


def claiming(advert: Advert) -> Family | None:
    """The family that is sure enough of this device to offer it unasked."""
    return next((each for each in FAMILIES.values() if each.match(advert) is Match.CERTAIN), None)


def rank(advert: Advert) -> int:
    """For manual set-up: the likelier a pack, the lower."""
    return -max(family.match(advert) for family in FAMILIES.values())


def likeliest_first(advert: Advert) -> list[Family]:
    """The order in which to probe. A mere service says too little to change it."""
    return sorted(FAMILIES.values(), key=lambda family: -max(family.match(advert), Match.POSSIBLE))
