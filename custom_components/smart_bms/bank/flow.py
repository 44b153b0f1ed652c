"""The step that makes a bank, or changes its members."""

from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult
from homeassistant.const import CONF_NAME

from . import form


class BankSteps(ConfigFlow):
    """Part of the config flow."""

    async def async_step_bank(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Group packs, or regroup them."""
        bank = self._get_reconfigure_entry() if "entry_id" in self.context else None
        errors, details = form.errors_in(self.hass, user_input) if user_input else ({}, {})
        if user_input and not errors:
            title, data = user_input[CONF_NAME].strip(), form.entry_data(self.hass, user_input)
            if bank:
                return self.async_update_reload_and_abort(bank, title=title, data=data)
            self._async_abort_entries_match(data)
            return self.async_create_entry(title=title, data=data)
        shown = user_input or (form.answers_of(self.hass, bank) if bank else None)
        schema = self.add_suggested_values_to_schema(form.bank_schema(self.hass), shown)
        return self.async_show_form(
            step_id="bank", data_schema=schema, errors=errors, description_placeholders=details
        )
