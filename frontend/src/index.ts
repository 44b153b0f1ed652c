import { DOMAIN, packDeviceIds } from "./hass";
import { followPageLanguage, translator } from "./localize";
import { OverviewCard } from "./overview/card";
import { PackCard } from "./pack/card";
import { CellsTab } from "./pack/cells-tab";
import { RawTab } from "./pack/raw-tab";
import { StatusTab } from "./pack/status-tab";

function register(): void {
  followPageLanguage();
  customElements.define("smart-bms-cells", CellsTab);
  customElements.define("smart-bms-status", StatusTab);
  customElements.define("smart-bms-raw", RawTab);
  customElements.define("smart-bms-card", PackCard);
  customElements.define("smart-bms-overview-card", OverviewCard);

  // Getters, because the user's language is not known yet.
  (window.customCards ??= []).push(
    {
      type: "smart-bms-card",
      preview: true,
      get name() {
        return translator()("pack_card");
      },
      get description() {
        return translator()("pack_card_description");
      },
      getEntitySuggestion(hass, entityId) {
        const { platform, device_id = "" } = hass.entities[entityId] ?? {};
        if (platform !== DOMAIN || !packDeviceIds(hass).includes(device_id)) return null;
        return { config: { type: "custom:smart-bms-card", device_id } };
      },
    },
    {
      type: "smart-bms-overview-card",
      preview: true,
      get name() {
        return translator()("overview_card");
      },
      get description() {
        return translator()("overview_card_description");
      },
    },
  );
}

// Out of habit, some owners add the bundle as a dashboard resource too.
if (!customElements.get("smart-bms-card")) register();
