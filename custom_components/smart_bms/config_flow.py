"""Adding, changing and logging in to packs and banks."""

import re
from collections.abc import Mapping
from typing import Any

from homeassistant.components import bluetooth
from homeassistant.config_entries import (
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.const import CONF_ADDRESS, CONF_NAME, CONF_PASSWORD
from homeassistant.core import callback
from homeassistant.helpers import selector

from .bank import form as bank_form
from .bms import families
from .bms.families.probe import probe
from .bms.model.errors import LinkError
from .bms.transport.bluetooth import Advert
from .common.options import options_schema
from .common.schemas import vol
from .common.translation import literal
from .const import (
    CONF_ADVERTISED_NAME,
    CONF_BOARD_PASSWORD,
    CONF_FAMILY,
    CONF_KIND,
    DOMAIN,
    KIND_BANK,
    KIND_PACK,
    LOGGER,
)
from .pack.bluetooth import HassRadio, advert_of
from .pack.coordinator import async_loaded_pack

type Answers = dict[str, Any] | None

_PASSWORD = re.compile(r"[A-Za-z0-9]{6}")
_SECRET = selector.TextSelector(
    selector.TextSelectorConfig(type=selector.TextSelectorType.PASSWORD)
)
_PASSWORD_SCHEMA = vol.Schema({vol.Required(CONF_PASSWORD): _SECRET})


def _title(advert: Advert) -> str:
    return advert.name or f"BMS {advert.address[-8:]}"


def _password_errors(answers: Mapping[str, str]) -> dict[str, str]:
    return {
        key: "invalid_password" for key, text in answers.items() if not _PASSWORD.fullmatch(text)
    }


class SmartBmsConfigFlow(ConfigFlow, domain=DOMAIN):
    """Nothing connects before the owner has confirmed, and then only to read."""

    VERSION = 1
    MINOR_VERSION = 1

    _advert: Advert
    _family: str

    def __init__(self) -> None:
        self._listed: dict[str, Advert] = {}

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: ConfigEntry) -> PackOptionsFlow:
        return PackOptionsFlow()

    @classmethod
    @callback
    def async_supports_options_flow(cls, config_entry: ConfigEntry) -> bool:
        return config_entry.data.get(CONF_KIND) != KIND_BANK

    async def async_step_bluetooth(
        self, discovery_info: bluetooth.BluetoothServiceInfoBleak
    ) -> ConfigFlowResult:
        """The manifest's matchers cannot express the families' rules, so they are wider."""
        await self.async_set_unique_id(discovery_info.address)
        self._abort_if_unique_id_configured()
        self._advert = advert_of(discovery_info)
        if not families.claiming(self._advert):
            if not self._advert.name:
                # The name may come in a later scan response, which must be looked at again.
                bluetooth.async_clear_address_from_match_history(self.hass, discovery_info.address)
            return self.async_abort(reason="not_supported")
        self.context["title_placeholders"] = {CONF_NAME: _title(self._advert)}
        return await self.async_step_confirm()

    async def async_step_confirm(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask before the first connection."""
        errors: dict[str, str] = {}
        if user_input is not None and (result := await self._add_pack(errors)):
            return result
        self._set_confirm_only()
        return self._pack_form("confirm", None, errors)

    async def async_step_user(self, user_input: Answers = None) -> ConfigFlowResult:
        """Offer a bank only where there are packs to make one of."""
        if len(bank_form.packs_by_device(self.hass)) < bank_form.MIN_MEMBERS:
            return await self.async_step_pack(user_input)
        return self.async_show_menu(step_id="user", menu_options=[KIND_PACK, KIND_BANK])

    async def async_step_pack(self, user_input: Answers = None) -> ConfigFlowResult:
        """Any connectable device can be picked, since owners rename their packs."""
        errors: dict[str, str] = {}
        if user_input is not None:
            await self.async_set_unique_id(user_input[CONF_ADDRESS], raise_on_progress=False)
            self._abort_if_unique_id_configured()
            self._advert = self._listed[user_input[CONF_ADDRESS]]
            if result := await self._add_pack(errors):
                return result
        if not (devices := self._list_devices()):
            return self.async_abort(reason="no_devices_found")
        config = selector.SelectSelectorConfig(
            options=devices, mode=selector.SelectSelectorMode.DROPDOWN
        )
        schema = vol.Schema({vol.Required(CONF_ADDRESS): selector.SelectSelector(config)})
        return self.async_show_form(
            step_id="pack",
            data_schema=self.add_suggested_values_to_schema(schema, user_input),
            errors=errors,
        )

    async def async_step_password(self, user_input: Answers = None) -> ConfigFlowResult:
        """For a Bluetooth module that is locked."""
        errors = _password_errors(user_input or {})
        if user_input and not errors and (result := await self._add_pack(errors, user_input)):
            return result
        return self._pack_form("password", _PASSWORD_SCHEMA, errors)

    async def async_step_bank(self, user_input: Answers = None) -> ConfigFlowResult:
        """Group packs, or regroup them."""
        bank = self._get_reconfigure_entry() if "entry_id" in self.context else None
        errors = bank_form.errors_in(user_input) if user_input else {}
        if user_input and not errors:
            title, data = user_input[CONF_NAME].strip(), bank_form.entry_data(self.hass, user_input)
            if bank:
                return self.async_update_reload_and_abort(bank, title=title, data=data)
            self._async_abort_entries_match(data)
            return self.async_create_entry(title=title, data=data)
        shown = user_input or (bank_form.answers_of(self.hass, bank) if bank else None)
        schema = self.add_suggested_values_to_schema(bank_form.bank_schema(self.hass), shown)
        return self.async_show_form(step_id="bank", data_schema=schema, errors=errors)

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        """The module wants a password, or another one."""
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask for it."""
        return await self._change_pack(
            "reauth_confirm", self._get_reauth_entry(), _PASSWORD_SCHEMA, user_input
        )

    async def async_step_reconfigure(self, user_input: Answers = None) -> ConfigFlowResult:
        """Probe the pack again, with other passwords if it has any."""
        entry = self._get_reconfigure_entry()
        if entry.data[CONF_KIND] == KIND_BANK:
            return await self.async_step_bank()
        has_passwords = families.FAMILIES[entry.data[CONF_FAMILY]].has_passwords
        keys = (CONF_PASSWORD, CONF_BOARD_PASSWORD) if has_passwords else ()
        schema = vol.Schema({vol.Optional(key): _SECRET for key in keys})
        given = user_input and {key: text for key, text in user_input.items() if text}
        return await self._change_pack("reconfigure", entry, schema, given)

    def _list_devices(self) -> list[selector.SelectOptionDict]:
        """Likely packs first, then by signal strength."""
        taken = self._async_current_ids(include_ignore=False)
        heard = bluetooth.async_discovered_service_info(self.hass, connectable=True)
        adverts = [advert_of(info) for info in sorted(heard, key=lambda info: -info.rssi)]
        self._listed.update((advert.address, advert) for advert in adverts)
        return [
            selector.SelectOptionDict(
                value=each.address,
                label=f"{each.name} ({each.address})" if each.name else each.address,
            )
            for each in sorted(adverts, key=families.rank)
            if each.address not in taken
        ]

    async def _probe(self, password: str | None) -> str | None:
        """Return the failure, if any."""
        try:
            family = await probe(HassRadio(self.hass, self._advert.address), self._advert, password)
        except LinkError as error:
            return error.key
        except Exception:
            LOGGER.exception("Unexpected error while probing %s", self._advert.address)
            return "unknown"
        self._family = family.name
        return None

    async def _add_pack(
        self, errors: dict[str, str], secrets: Answers = None
    ) -> ConfigFlowResult | None:
        if info := HassRadio(self.hass, self._advert.address).service_info():
            # By now a scan response may have brought the name.
            self._advert = advert_of(info)
        failure = await self._probe(secrets[CONF_PASSWORD] if secrets else None)
        if failure == "password_needed":
            return await self.async_step_password()
        if failure:
            errors["base"] = failure
            return None
        data = {
            CONF_KIND: KIND_PACK,
            CONF_ADDRESS: self._advert.address,
            CONF_ADVERTISED_NAME: self._advert.name,
            CONF_FAMILY: self._family,
        }
        return self.async_create_entry(title=_title(self._advert), data=data | (secrets or {}))

    async def _change_pack(
        self, step_id: str, entry: ConfigEntry, schema: vol.Schema, secrets: Answers
    ) -> ConfigFlowResult:
        name = entry.data[CONF_ADVERTISED_NAME]
        self._advert = Advert(entry.data[CONF_ADDRESS], name, (), frozenset())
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
        pack = literal(name or _title(self._advert))
        return self.async_show_form(
            step_id=step_id,
            data_schema=schema,
            errors=errors,
            description_placeholders={"pack": pack, "address": self._advert.address},
        )


class PackOptionsFlow(OptionsFlowWithReload):
    """Access level, publishing and connection mode."""

    async def async_step_init(self, user_input: Answers = None) -> ConfigFlowResult:
        """The one form."""
        if user_input is not None:
            return self.async_create_entry(data=user_input)
        return self.async_show_form(
            step_id="init", data_schema=options_schema(self.config_entry.options)
        )
