import { importBundle } from "../lazy";
import { BankPage } from "./bank-page";
import { ChargeLimit } from "./charge-limit";
import { Discovered } from "./discovered";
import { EnergyCard } from "./energy";
import { NewBank } from "./new-bank";
import { NotificationsPage } from "./notifications";
import { Panel } from "./panel";
import { BackupPage } from "./settings/backup";
import { BankSettings } from "./settings/bank";
import { SettingsEditor } from "./settings/editor";
import { ReviewDialog } from "./settings/review";

// A page that was loaded before the first pack was added has no cards yet.
if (!customElements.get("smart-bms-card")) await importBundle("cards");

if (!customElements.get("smart-bms-panel")) {
  customElements.define("smart-bms-bank", BankPage);
  customElements.define("smart-bms-new-bank", NewBank);
  customElements.define("smart-bms-discovered", Discovered);
  customElements.define("smart-bms-charge-limit", ChargeLimit);
  customElements.define("smart-bms-energy", EnergyCard);
  customElements.define("smart-bms-notifications", NotificationsPage);
  customElements.define("smart-bms-review", ReviewDialog);
  customElements.define("smart-bms-settings", SettingsEditor);
  customElements.define("smart-bms-bank-settings", BankSettings);
  customElements.define("smart-bms-backup", BackupPage);
  customElements.define("smart-bms-panel", Panel);
}
