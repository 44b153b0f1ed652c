"""The supported protocols."""

from ..connection.driver import Advert, Family
from . import humsienk, jbd, jk

# Humsienk comes before JBD because its packs advertise JBD's service too.
FAMILIES = {family.name: family for family in (jk.FAMILY, humsienk.FAMILY, jbd.FAMILY)}


def claiming(advert: Advert) -> Family | None:
    """The family that is sure enough of this device to offer it unasked."""
    return next((family for family in FAMILIES.values() if family.claims(advert)), None)


def rank(advert: Advert) -> int:
    """For manual set-up: the likelier a pack, the lower."""
    if claiming(advert):
        return 0
    return 1 if any(family.resembles(advert) for family in FAMILIES.values()) else 2
