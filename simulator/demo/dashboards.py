"""The demo's dashboard of cards, and its Energy dashboard."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta
from itertools import accumulate

from simulator.home.home import DOMAIN, Device, Home
from simulator.profiles import Profile

CARDS_PATH = "demo-cards"
CARDS_TITLE = "Trips and cards"

_COLUMNS = 3
_ABOUT_TRIPS = """\
**The Trip buttons make something go wrong with a simulated battery.** It takes ten seconds for the
protection to trip, and the battery recovers half a minute later. The first press lets a cell sag
under load, the second overheats the battery, and the third overloads it.
Watch it happen in the cards below, or under [Batteries](/smart-bms)."""
_HISTORY_HOURS = 7 * 24


async def add_card_dashboard(
    home: Home, packs: Iterable[Device], buttons: Collection[str] = ()
) -> None:
    """The Trip buttons with their explanation, the overview, and a card for each pack."""
    top: list[dict[str, object]] = [{"type": "custom:smart-bms-overview-card"}]
    if buttons:
        about = _ABOUT_TRIPS.replace("\n", " ")
        top.insert(0, {"type": "markdown", "content": about, "grid_options": {"columns": "full"}})
    cards = [{"type": "custom:smart-bms-card", "device_id": pack.device_id} for pack in packs]
    sections = [
        {"type": "grid", "column_span": _COLUMNS, "cards": top},
        *({"type": "grid", "cards": [card]} for card in cards),
    ]
    view = {
        "title": CARDS_TITLE,
        "type": "sections",
        "max_columns": _COLUMNS,
        "badges": [_button_badge(entity_id) for entity_id in buttons],
        "sections": sections,
    }
    await home.add_dashboard(CARDS_PATH, CARDS_TITLE, {"views": [view]})


def _button_badge(entity_id: str) -> dict[str, object]:
    return {
        "type": "entity",
        "entity": entity_id,
        "show_name": True,
        "show_state": False,
        "tap_action": {
            "action": "perform-action",
            "perform_action": "input_button.press",
            "target": {"entity_id": entity_id},
        },
    }


async def configure_energy(home: Home, batteries: Iterable[Device]) -> None:
    """Make these the Energy dashboard's batteries, leaving out any that counts no energy."""
    for battery in batteries:
        if "energy_charged" in await home.entity_ids(battery):
            await home.client.call(f"{DOMAIN}/energy/add", device_id=battery.device_id)


async def add_energy_history(home: Home, battery: Device, watts: Profile) -> None:
    """Simulate the past week, or the graphs would stay empty for the first hour.

    `watts` takes the seconds since a local midnight.
    """
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    hours = [now - timedelta(hours=back) for back in range(_HISTORY_HOURS, 0, -1)]
    entities = await home.entity_ids(battery)
    for key, sign in (("energy_charged", 1), ("energy_discharged", -1)):
        energies = (
            sum(max(0, sign * watts((hour.astimezone().hour * 60 + m) * 60)) for m in range(60))
            / 60_000
            for hour in hours
        )
        sums = list(accumulate(energies, initial=0.0))
        # The recorder's own sums start at 0, so these end there. The first row is the baseline,
        # and shows as a step down: it goes where nobody looks.
        starts = [datetime(2000, 1, 1, tzinfo=UTC), *hours]
        await home.client.call(
            "recorder/import_statistics",
            metadata={
                "statistic_id": entities[key],
                "source": "recorder",
                "name": None,
                "has_sum": True,
                "mean_type": 0,
                "unit_class": "energy",
                "unit_of_measurement": "kWh",
            },
            stats=[
                {"start": start.isoformat(), "sum": total - sums[-1]}
                for start, total in zip(starts, sums, strict=True)
            ],
        )
