/** The bundle behind the History and Incidents tabs. The pack card imports it when one opens. */
import { Chart } from "./chart";
import { HistoryTab } from "./history-tab";
import { IncidentsTab } from "./incidents-tab";
import { PackLog } from "./pack-log";

if (!customElements.get("smart-bms-chart")) {
  customElements.define("smart-bms-chart", Chart);
  customElements.define("smart-bms-pack-log", PackLog);
  customElements.define("smart-bms-history", HistoryTab);
  customElements.define("smart-bms-incidents", IncidentsTab);
}
