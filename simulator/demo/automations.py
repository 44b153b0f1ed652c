"""The demo's example automations, made from the shipped blueprints."""

import asyncio
import shutil
from collections.abc import Mapping
from typing import Any

from simulator.home.environment import ROOT
from simulator.home.home import DOMAIN, Device, Home

from .packs import NAMES

_WATCHED_FOR_LOW_CHARGE = "HUMSIENK"


async def add_automations(home: Home, packs: Mapping[str, Device]) -> None:
    """Install every blueprint, and make an example of those that only notify.

    They are turned off, since the built-in notifications tell the same. `packs` is by layout.
    """
    await asyncio.to_thread(
        shutil.copytree, ROOT / "blueprints", home.process.folder / "blueprints", dirs_exist_ok=True
    )
    entities = {layout: await home.entity_ids(pack) for layout, pack in packs.items()}
    watched = entities[_WATCHED_FOR_LOW_CHARGE]
    examples: dict[str, tuple[str, dict[str, Any]]] = {
        "alarm_notification": (
            "Tell me of any alarm",
            {"alarm_entities": [each["alarm"] for each in entities.values() if "alarm" in each]},
        ),
        "unreachable_notification": (
            "Tell me when a battery is unreachable",
            {"packs": [pack.device_id for pack in packs.values()]},
        ),
        "low_charge_or_imbalance": (
            f"Tell me when {NAMES[_WATCHED_FOR_LOW_CHARGE]} is low or out of balance",
            {
                "charge_sensor": watched["state_of_charge"],
                "spread_sensor": watched["cell_voltage_delta"],
            },
        ),
    }
    for name, (alias, inputs) in examples.items():
        blueprint = {"path": f"{DOMAIN}/{name}.yaml", "input": inputs}
        automation = {"alias": alias, "use_blueprint": blueprint, "initial_state": False}
        await home.client.post(f"/api/config/automation/config/{name}", automation)
