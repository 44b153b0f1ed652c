"""The steps that add a cable, or move it to another port."""

import asyncio
import re
import secrets
from contextlib import AsyncExitStack
from dataclasses import replace
from itertools import count
from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_DEVICE
from homeassistant.helpers import selector

from ..bms.families import FAMILIES
from ..bms.families.cable_probe import probe_cable
from ..bms.families.family import Family
from ..bms.model.errors import LinkError
from ..bms.transport.line import LineConfig
from ..bms.transport.serial import HAS_SERIAL
from ..common.runtime import SmartBmsConfigEntry
from ..common.schemas import vol
from ..const import CONF_BOARD_PASSWORD, CONF_FAMILY, CONF_KIND, KIND_CABLE
from .ports import async_is_same_port, async_port_user, async_stable_path
from .repairs import async_forget_master
from .runtime import CableRuntime
from .stored import CONF_HAS_MASTER, is_cable, line_config, line_data

type Answers = dict[str, Any] | None

_BOARD_PASSWORD = re.compile(r"[A-Za-z0-9]{6}")
_SECRET = selector.TextSelectorConfig(type=selector.TextSelectorType.PASSWORD)


class CableSteps(ConfigFlow):
    """The cable's steps of the integration's config flow."""

    _cable_answers: dict[str, Any]
    _cable_probe: asyncio.Task[tuple[Family, LineConfig]]
    # Whether a quiet line may be asked. Where a master was, the owner must first say so.
    _may_ask: bool

    async def async_step_cable(self, user_input: Answers = None) -> ConfigFlowResult:
        """Ask for the port."""
        if not (HAS_SERIAL and hasattr(selector, "SerialPortSelector")):
            return self.async_abort(reason="cable_needs_update")
        entry = self._cable_entry
        if user_input is None:
            self._cable_answers = {CONF_DEVICE: entry.data[CONF_DEVICE]} if entry else {}
            return self._cable_form({})
        self._cable_answers = answers = {key: text for key, text in user_input.items() if text}
        if not _BOARD_PASSWORD.fullmatch(answers.get(CONF_BOARD_PASSWORD, "000000")):
            return self._cable_form({CONF_BOARD_PASSWORD: "invalid_password"})
        device = await async_stable_path(self.hass, user_input[CONF_DEVICE].strip())
        answers[CONF_DEVICE] = device
        for other in filter(is_cable, self._async_current_entries()):
            if other is not entry and await async_is_same_port(
                self.hass, other.data[CONF_DEVICE], device
            ):
                return self.async_abort(reason="already_configured")
        if user := await async_port_user(self.hass, device, entry):
            return self._cable_form({"base": "port_claimed"}, {"user": user})
        return self._start_cable_probe(may_ask=not (entry and entry.data[CONF_HAS_MASTER]))

    async def async_step_cable_probe(self, user_input: Answers = None) -> ConfigFlowResult:
        """Show progress until the line is known."""
        if self._cable_probe.done():
            return self.async_show_progress_done(next_step_id="cable_result")
        return self._cable_progress()

    async def async_step_cable_result(self, user_input: Answers = None) -> ConfigFlowResult:
        """Finish, or go back with the reason."""
        try:
            family, config = self._cable_probe.result()
        except LinkError as error:
            if error.key == "cable_silent" and not self._may_ask:
                return await self.async_step_cable_no_master()
            return self._cable_form({"base": error.key}, error.placeholders)
        if entry := self._cable_entry:
            return self._change_cable(entry, family, config)
        # Upper case, as backups keep it. Never reused: a backup must know its own pack.
        await self.async_set_unique_id(f"CABLE-{secrets.token_hex(4).upper()}")
        self._async_abort_entries_match({CONF_DEVICE: config.device})
        data = {CONF_KIND: KIND_CABLE, CONF_FAMILY: family.name, **line_data(config)}
        return self.async_create_entry(
            title=self._cable_title(family),
            data=data,
            description="cable_listening" if config.has_master else None,
        )

    async def async_step_cable_no_master(self, user_input: Answers = None) -> ConfigFlowResult:
        """The owner has confirmed that the master is gone, and not just restarting."""
        if user_input is None:
            return self.async_show_form(step_id="cable_no_master")
        return self._start_cable_probe(may_ask=True)

    @property
    def _cable_entry(self) -> SmartBmsConfigEntry | None:
        return self._get_reconfigure_entry() if "entry_id" in self.context else None

    def _cable_form(
        self, errors: dict[str, str], details: dict[str, str] | None = None
    ) -> ConfigFlowResult:
        fields: dict[Any, Any] = {vol.Required(CONF_DEVICE): selector.SerialPortSelector()}
        if (entry := self._cable_entry) and FAMILIES[entry.data[CONF_FAMILY]].has_passwords:
            fields[vol.Optional(CONF_BOARD_PASSWORD)] = selector.TextSelector(_SECRET)
        shown = {CONF_DEVICE: self._cable_answers.get(CONF_DEVICE)}
        schema = self.add_suggested_values_to_schema(vol.Schema(fields), shown)
        return self.async_show_form(
            step_id="cable", data_schema=schema, errors=errors, description_placeholders=details
        )

    def _start_cable_probe(self, *, may_ask: bool) -> ConfigFlowResult:
        self._may_ask = may_ask
        self._cable_probe = self.hass.async_create_task(self._probe_cable())
        return self._cable_progress()

    def _cable_progress(self) -> ConfigFlowResult:
        return self.async_show_progress(
            step_id="cable_probe", progress_action="cable_probe", progress_task=self._cable_probe
        )

    async def _probe_cable(self) -> tuple[Family, LineConfig]:
        running = getattr(self._cable_entry, "runtime_data", None)
        async with AsyncExitStack() as stack:
            if isinstance(running, CableRuntime):
                await stack.enter_async_context(running.async_released())
            return await probe_cable(self._cable_answers[CONF_DEVICE], may_ask=self._may_ask)

    def _change_cable(
        self, entry: SmartBmsConfigEntry, family: Family, config: LineConfig
    ) -> ConfigFlowResult:
        if family.name != entry.data[CONF_FAMILY]:
            return self._cable_form({"base": "cable_other_family"})
        known = line_config(entry)
        config = replace(config, addresses=config.addresses + known.addresses, boards=known.boards)
        async_forget_master(self.hass, entry)
        updates = self._cable_answers | line_data(config)
        return self.async_update_reload_and_abort(entry, data_updates=updates)

    def _cable_title(self, family: Family) -> str:
        assert family.cable
        title, taken = family.cable.title, {each.title for each in self._async_current_entries()}
        titles = (title if number == 1 else f"{title} ({number})" for number in count(1))
        return next(each for each in titles if each not in taken)
