/** The bundle behind the Health tab. The pack card and the bank page import it when it opens. */
import { Bars } from "./bars";
import { HealthTab } from "./tab";

if (!customElements.get("smart-bms-health")) {
  customElements.define("smart-bms-bars", Bars);
  customElements.define("smart-bms-health", HealthTab);
}
