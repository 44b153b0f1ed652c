"""The steps that add a pack over Bluetooth, log in to it, or probe it again."""

import asyncio
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from homeassistant.components import bluetooth
from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_ADDRESS, CONF_NAME, CONF_PASSWORD
from homeassistant.core import CALLBACK_TYPE, callback
from homeassistant.helpers import selector

from ..bms import families
from ..bms.connection.back_off import PAIRING_SYMPTOMS
from ..bms.families.probe import probe
from ..bms.model.errors import LinkError
from ..bms.transport.bluetooth import Advert
from ..common.runtime import SmartBmsConfigEntry
from ..common.schemas import vol
from ..common.translation import literal
from ..const import (
    CONF_ADVERTISED_NAME,
    CONF_BOARD_PASSWORD,
    CONF_FAMILY,
    CONF_KIND,
    KIND_PACK,
    LOGGER,
)
from .bluetooth import HassBluetoothRoute, advert_of
from .coordinator import async_loaded_pack
from .names import async_on_name, discovery_title, title_for, unique_title
from .pairing_form import PairingAnswers, pairing_fields
from .scans import SCAN_SECONDS, async_get_scans, async_scan, can_scan

type Answers = dict[str, Any] | None

# Failures after which pairing is offered. Some devices hang up on a client that is not paired.
_OFFERS_PAIRING = PAIRING_SYMPTOMS | {"link_lost"}
_PASSWORD = re.compile(r"[A-Za-z0-9]{6}")
_SECRET = selector.TextSelector(
    selector.TextSelectorConfig(type=selector.TextSelectorType.PASSWORD)
)
_PASSWORD_SCHEMA = vol.Schema({vol.Required(CONF_PASSWORD): _SECRET})


def _password_errors(answers: Mapping[str, str]) -> dict[str, str]:
    return {
        key: "invalid_password" for key, text in answers.items() if not _PASSWORD.fullmatch(text)
    }


class PackSteps(ConfigFlow):
    """Part of the config flow. Nothing connects before the owner confirms, and then only reads."""

    _advert: Advert
    _family: str | None = None

    def __init__(self) -> None:
        self._listed: dict[str, Advert] = {}
        # None until pairing is offered, which it must be here: only an added pack gets repairs.
        self._is_pair_ticked: bool | None = None
        self._stop_listening: CALLBACK_TYPE = lambda: None

    async def async_step_bluetooth(
        self, discovery_info: bluetooth.BluetoothServiceInfoBleak
    ) -> ConfigFlowResult:
        """Offer a discovered pack. The manifest's matchers are wider than the families' rules."""
        await self.async_set_unique_id(discovery_info.address)
        self._abort_if_unique_id_configured()
        self._advert = advert_of(discovery_info)
        if not self._advert.name:
            async_get_scans(self.hass).ask_for_name(discovery_info.address)
        if not families.claiming(self._advert):
            if not self._advert.name:
                # The name may come in a later scan response, which must be looked at again.
                bluetooth.async_clear_address_from_match_history(self.hass, discovery_info.address)
            return self.async_abort(reason="not_supported")
        self._show_title()
        if not self._advert.name:
            await self._wait_for_name()
        return await self.async_step_confirm()

    @callback
    def async_remove(self) -> None:
        """Stop waiting for a name, since the flow has ended."""
        self._stop_listening()

    async def async_step_confirm(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask before the first connection."""
        errors: dict[str, str] = {}
        if user_input is not None:
            if not self._advert.name:
                await async_scan(self.hass)
            if result := await self._pair_and_add(errors, PairingAnswers.of(user_input)):
                return result
        self._set_confirm_only()
        fields = self._pairing_fields()
        return self._pack_form("confirm", vol.Schema(fields) if fields else None, errors)

    async def async_step_pack(self, user_input: Answers = None) -> ConfigFlowResult:
        """Let the owner pick any connectable device, since owners rename their packs."""
        errors: dict[str, str] = {}
        if user_input is not None:
            await self.async_set_unique_id(user_input[CONF_ADDRESS], raise_on_progress=False)
            self._abort_if_unique_id_configured()
            self._advert = self._listed[user_input[CONF_ADDRESS]]
            if result := await self._pair_and_add(errors, PairingAnswers.of(user_input)):
                return result
        elif not all(advert.name for advert in self._unknown_devices()):
            await async_scan(self.hass)
        if not (devices := self._list_devices()):
            return self.async_abort(reason="no_devices_found")
        config = selector.SelectSelectorConfig(
            options=devices, mode=selector.SelectSelectorMode.DROPDOWN
        )
        field = {vol.Required(CONF_ADDRESS): selector.SelectSelector(config)}
        schema = vol.Schema(field | self._pairing_fields())
        picked = {CONF_ADDRESS: user_input[CONF_ADDRESS]} if user_input else None
        return self.async_show_form(
            step_id="pack",
            data_schema=self.add_suggested_values_to_schema(schema, picked),
            errors=errors,
        )

    async def async_step_password(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask for the password of a locked Bluetooth module."""
        errors = _password_errors(user_input or {})
        if user_input and not errors and (result := await self._add_pack(errors, user_input)):
            return result
        return self._pack_form("password", _PASSWORD_SCHEMA, errors)

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        """The module wants a password, or another one."""
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask for the password."""
        return await self._change_pack(
            "reauth_confirm", self._get_reauth_entry(), _PASSWORD_SCHEMA, user_input
        )

    async def async_step_reconfigure(self, user_input: Answers = None) -> ConfigFlowResult:
        """Probe the pack again, with other passwords if it has any."""
        entry = self._get_reconfigure_entry()
        has_passwords = families.FAMILIES[entry.data[CONF_FAMILY]].has_passwords
        keys = (CONF_PASSWORD, CONF_BOARD_PASSWORD) if has_passwords else ()
        schema = vol.Schema({vol.Optional(key): _SECRET for key in keys})
        given = user_input and {key: text for key, text in user_input.items() if text}
        return await self._change_pack("reconfigure", entry, schema, given)

    def _show_title(self) -> None:
        title = discovery_title(self.hass, self._advert.address, self._advert.name)
        self.context["title_placeholders"] = {CONF_NAME: title}

    async def _wait_for_name(self) -> None:
        """Wait for one scan. A name that comes later still replaces the title."""
        has_name = asyncio.Event()

        @callback
        def show(_: str) -> None:
            self._refresh_advert()
            self._show_title()
            has_name.set()

        self._stop_listening = async_on_name(self.hass, self._advert.address, show)
        with suppress(TimeoutError):
            await asyncio.wait_for(has_name.wait(), SCAN_SECONDS * can_scan(self.hass))

    def _refresh_advert(self) -> None:
        """Take the latest advert, if a scan response or a connection has brought the name."""
        info = HassBluetoothRoute(self.hass, self._advert.address).service_info()
        if info and (advert := advert_of(info)).name:
            self._advert = advert

    def _unknown_devices(self) -> list[Advert]:
        """The devices that have no entry, the nearest first."""
        taken = self._async_current_ids(include_ignore=False)
        heard = bluetooth.async_discovered_service_info(self.hass, connectable=True)
        nearest_first = sorted(heard, key=lambda info: -info.rssi)
        return [advert_of(info) for info in nearest_first if info.address not in taken]

    def _list_devices(self) -> list[selector.SelectOptionDict]:
        """The choices of the form, likely packs first."""
        adverts = self._unknown_devices()
        self._listed.update((advert.address, advert) for advert in adverts)
        return [
            selector.SelectOptionDict(
                value=each.address,
                label=f"{each.name} ({each.address})" if each.name else each.address,
            )
            for each in sorted(adverts, key=families.rank)
        ]

    def _pairing_fields(self) -> dict[Any, Any]:
        return {} if self._is_pair_ticked is None else pairing_fields(ticked=self._is_pair_ticked)

    async def _probe(
        self, password: str | None, pairing: PairingAnswers | None = None
    ) -> str | None:
        """Find the device's family. Return the key of the failure, if any."""
        route = HassBluetoothRoute(self.hass, self._advert.address)
        try:
            if pairing and pairing.pair:
                await route.pair(pairing.passkey)
            family = await probe(route, self._advert, password, self._family)
        except LinkError as error:
            return error.key
        except Exception:
            LOGGER.exception("Unexpected error while probing %s", self._advert.address)
            return "unknown"
        self._family = family.name
        return None

    async def _pair_and_add(
        self, errors: dict[str, str], pairing: PairingAnswers
    ) -> ConfigFlowResult | None:
        errors.update(pairing.errors())
        result = None if errors else await self._add_pack(errors, pairing=pairing)
        if self._is_pair_ticked is not None or errors.get("base") in _OFFERS_PAIRING:
            self._is_pair_ticked = pairing.pair
        return result

    async def _add_pack(
        self, errors: dict[str, str], secrets: Answers = None, pairing: PairingAnswers | None = None
    ) -> ConfigFlowResult | None:
        """The flow's next step, or None with the reason in `errors`."""
        self._refresh_advert()
        failure = await self._probe(secrets[CONF_PASSWORD] if secrets else None, pairing)
        if failure == "password_needed":
            return await self.async_step_password()
        if failure:
            errors["base"] = failure
            return None
        self._refresh_advert()
        data = {
            CONF_KIND: KIND_PACK,
            CONF_ADDRESS: self._advert.address,
            CONF_ADVERTISED_NAME: self._advert.name,
            CONF_FAMILY: self._family,
        }
        title = unique_title(self.hass, self._advert.address, self._advert.name)
        return self.async_create_entry(title=title, data=data | (secrets or {}))

    async def _change_pack(
        self, step_id: str, entry: SmartBmsConfigEntry, schema: vol.Schema, secrets: Answers
    ) -> ConfigFlowResult:
        name = entry.data[CONF_ADVERTISED_NAME]
        self._advert = Advert(entry.data[CONF_ADDRESS], name, (), {})
        self._family = entry.data[CONF_FAMILY]
        errors = _password_errors(secrets or {})
        if secrets is not None and not errors:
            password = secrets.get(CONF_PASSWORD, entry.data.get(CONF_PASSWORD))
            if pack := async_loaded_pack(self.hass, self._advert.address):
                # A pack takes one client at a time.
                async with pack.connection.async_released():
                    failure = await self._probe(password)
            else:
                failure = await self._probe(password)
            if not failure:
                updates = {CONF_FAMILY: self._family, **secrets}
                return self.async_update_reload_and_abort(entry, data_updates=updates)
            errors["base"] = failure
        return self._pack_form(step_id, schema, errors, entry.title)

    def _pack_form(
        self, step_id: str, schema: vol.Schema | None, errors: dict[str, str], name: str = ""
    ) -> ConfigFlowResult:
        pack = literal(name or title_for(self._advert.address, self._advert.name))
        return self.async_show_form(
            step_id=step_id,
            data_schema=schema,
            errors=errors,
            description_placeholders={"pack": pack, "address": self._advert.address},
        )
