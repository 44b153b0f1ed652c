"""The config flow's menu, and the options. Packs, banks and cables each bring their own steps."""

from typing import Any

from homeassistant.config_entries import (
    ConfigFlow,
    ConfigFlowResult,
    OptionsFlowWithReload,
)
from homeassistant.core import callback

from .bank import form as bank_form
from .bank.flow import BankSteps
from .cable.flow import CableSteps
from .common.options import options_schema
from .common.runtime import SmartBmsConfigEntry
from .const import CONF_KIND, DOMAIN, KIND_BANK, KIND_CABLE, KIND_PACK
from .pack.flow import PackSteps

type Answers = dict[str, Any] | None


class SmartBmsConfigFlow(PackSteps, BankSteps, CableSteps, ConfigFlow, domain=DOMAIN):
    """Hands each kind of entry to its steps."""

    VERSION = 1
    MINOR_VERSION = 1

    @staticmethod
    @callback
    def async_get_options_flow(config_entry: SmartBmsConfigEntry) -> PackOptionsFlow:
        return PackOptionsFlow()

    @classmethod
    @callback
    def async_supports_options_flow(cls, config_entry: SmartBmsConfigEntry) -> bool:
        return config_entry.data.get(CONF_KIND) != KIND_BANK

    async def async_step_user(self, user_input: Answers = None) -> ConfigFlowResult:
        """Show the menu, with a bank only where there are packs to make one of."""
        kinds = [KIND_PACK, KIND_CABLE]
        if len(bank_form.packs_by_device(self.hass)) >= bank_form.MIN_MEMBERS:
            kinds.append(KIND_BANK)
        return self.async_show_menu(step_id="user", menu_options=kinds)

    async def async_step_reconfigure(self, user_input: Answers = None) -> ConfigFlowResult:
        """Change an entry."""
        kind = self._get_reconfigure_entry().data[CONF_KIND]
        if kind == KIND_BANK:
            return await self.async_step_bank()
        if kind == KIND_CABLE:
            return await self.async_step_cable()
        return await super().async_step_reconfigure(user_input)


class PackOptionsFlow(OptionsFlowWithReload):
    """Access level, publishing and connection mode."""

    async def async_step_init(self, user_input: Answers = None) -> ConfigFlowResult:
        """Show the options."""
        if user_input is not None:
            return self.async_create_entry(data=user_input)
        return self.async_show_form(
            step_id="init", data_schema=options_schema(self.config_entry.options)
        )
