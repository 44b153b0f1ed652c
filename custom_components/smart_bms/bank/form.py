"""The form in which a bank is made or changed."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_NAME
from homeassistant.core import HomeAssistant
from homeassistant.helpers import selector

from ..common.devices import Battery, async_batteries
from ..common.options import choice
from ..common.runtime import SmartBmsConfigEntry
from ..common.schemas import vol
from ..const import (
    CONF_KIND,
    CONF_MEMBERS,
    CONF_WIRING,
    KIND_BANK,
    WIRING_PARALLEL,
    WIRING_SERIES,
)
from .voltages import mismatch

MIN_MEMBERS = 2


def packs_by_device(hass: HomeAssistant) -> dict[str, Battery]:
    """The packs that could be members."""
    return {key: each for key, each in async_batteries(hass).items() if not each.is_bank}


def bank_schema(hass: HomeAssistant) -> vol.Schema:
    """The form, with a list of our own, since a device selector would offer banks too."""
    packs = [
        selector.SelectOptionDict(value=device_id, label=pack.name(hass))
        for device_id, pack in packs_by_device(hass).items()
    ]
    members = selector.SelectSelectorConfig(
        options=packs, multiple=True, sort=True, mode=selector.SelectSelectorMode.LIST
    )
    return vol.Schema(
        {
            vol.Required(CONF_NAME): selector.TextSelector(),
            vol.Required(CONF_WIRING, default=WIRING_PARALLEL): choice(
                CONF_WIRING, [WIRING_PARALLEL, WIRING_SERIES]
            ),
            # Without a default, the frontend ticks the first option.
            vol.Required(CONF_MEMBERS, default=list): selector.SelectSelector(members),
        }
    )


def answers_of(hass: HomeAssistant, bank: SmartBmsConfigEntry) -> dict[str, Any]:
    """An existing bank, as the form shows it."""
    members = [
        device_id
        for device_id, pack in packs_by_device(hass).items()
        if pack.id in bank.data[CONF_MEMBERS]
    ]
    return {CONF_NAME: bank.title, CONF_WIRING: bank.data[CONF_WIRING], CONF_MEMBERS: members}


def errors_in(
    hass: HomeAssistant, answers: Mapping[str, Any]
) -> tuple[dict[str, str], dict[str, str]]:
    """The errors by field, and their placeholders."""
    errors, placeholders = {}, {}
    if not answers[CONF_NAME].strip():
        errors[CONF_NAME] = "name_needed"
    if len(set(answers[CONF_MEMBERS])) < MIN_MEMBERS:
        errors[CONF_MEMBERS] = "too_few_members"
    elif answers[CONF_WIRING] == WIRING_PARALLEL:
        packs = packs_by_device(hass)
        members = [packs[each] for each in answers[CONF_MEMBERS] if each in packs]
        if placeholders := mismatch(hass, members):
            errors[CONF_MEMBERS] = "voltages_differ"
    return errors, placeholders


def entry_data(hass: HomeAssistant, answers: Mapping[str, Any]) -> dict[str, Any]:
    """The config entry's data for these answers."""
    packs = packs_by_device(hass)
    return {
        CONF_KIND: KIND_BANK,
        CONF_WIRING: answers[CONF_WIRING],
        CONF_MEMBERS: sorted({packs[each].id for each in answers[CONF_MEMBERS] if each in packs}),
    }
