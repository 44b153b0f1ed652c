"""The demo's packs: of several makes, each with a life of its own."""

from simulator.packs import VirtualPack, create_pack
from simulator.profiles import Profile, solar_day

NAMES = {
    "JK02_24S": "House left",
    "JBD": "House right",
    "JK02_32S": "Workshop",
    "HUMSIENK": "Camper",
    "JK04": "Balancer",
    "TDT": "Golf cart",
    "DALY_D2": "Boat",
}
BANK_NAME = "House bank"
BANK_MEMBERS = ("JK02_24S", "JBD")
WEAK_CELL = 7
WITH_A_PAST = "JK02_24S"
FIRST_TO_TRIP = "JK02_32S"

_APPLIANCE_SECONDS = 10


def house_demand(start_hour: float = 10.5) -> Profile:
    """What one pack of the bank takes. Whatever the clock says, the demo starts in sunshine."""
    return solar_day(3, peak=42, load=45, start_hour=start_hour)


def demo_packs() -> dict[str, VirtualPack]:
    """By layout."""
    house = _with_appliance(house_demand(), 18)
    evening = solar_day(5, load=30, start_hour=19)
    packs = (
        create_pack(
            "JK02_24S", "C8:47:80:00:00:01", cells=16, seed=1, state_of_charge=0.64, demand=house
        ),
        create_pack(
            "JBD", "A5:C2:37:00:00:02", cells=16, seed=2, state_of_charge=0.66, demand=house
        ),
        create_pack(
            "JK02_32S", "C8:47:80:00:00:03", cells=32, seed=3, state_of_charge=0.81, demand=evening
        ),
        create_pack(
            "HUMSIENK",
            "13:C2:A7:00:00:04",
            cells=4,
            seed=4,
            capacity=100,
            state_of_charge=0.38,
            demand=solar_day(7, peak=20, load=10, start_hour=13),
        ),
        create_pack(
            "JK04",
            "C8:47:80:00:00:05",
            cells=8,
            seed=5,
            demand=solar_day(9, peak=30, load=20, start_hour=12),
        ),
        create_pack(
            "TDT",
            "63:A1:00:00:00:06",
            whole_ah=True,
            seed=6,
            capacity=100,
            state_of_charge=0.72,
            demand=solar_day(11, peak=25, load=15, start_hour=18),
        ),
        create_pack(
            "DALY_D2",
            "40:17:10:00:00:07",
            cells=8,
            seed=7,
            capacity=105,
            state_of_charge=0.547,
            sleep_time=65535,
            demand=solar_day(13, peak=20, load=12, start_hour=11),
        ),
    )
    packs[0].battery.cells[WEAK_CELL - 1].resistance *= 3.5
    return {pack.layout: pack for pack in packs}


def spare_pack() -> VirtualPack:
    """In range but not added, so that the panel has a discovery to offer."""
    return create_pack("JBD", "A5:C2:37:00:00:09", seed=9, capacity=100, state_of_charge=0.55)


def _with_appliance(profile: Profile, amperes: float) -> Profile:
    """Frequent load steps keep the cards moving, and soon give a weak cell away."""
    return lambda seconds: profile(seconds) - amperes * (seconds // _APPLIANCE_SECONDS % 2)
