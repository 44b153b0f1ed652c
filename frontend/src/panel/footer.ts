/** What an admin finds below the overview. */
import { mdiGroup, mdiPlus } from "@mdi/js";
import { css, html, nothing } from "lit";
import { type Hass, panelEntry, panelUrl } from "../hass";
import { translator } from "../localize";
import { errorNotice, icon } from "../parts";
import type { DeviceView } from "../view";
import { ADD_URL } from "./flows";
import type { Request } from "./requests";

export const NEW_BANK = "new-bank";

export function footer(hass: Hass, views: DeviceView[], sidebarChange: Request) {
  const t = translator(hass.locale.language);
  const { url_path, show_in_sidebar: shown = true } = panelEntry(hass);
  const toggle = () =>
    sidebarChange.run(hass, () =>
      hass.connection.sendMessagePromise({
        type: "frontend/update_panel",
        url_path,
        show_in_sidebar: !shown,
      }),
    );
  const newBank = html`<a class="button plain" href=${panelUrl(hass, NEW_BANK)}>
    ${icon(mdiGroup)}${t("new_bank")}
  </a>`;
  return html`<smart-bms-discovered .hass=${hass} hidden></smart-bms-discovered>
    <footer class="line">
      <a class="button plain" href=${ADD_URL}>${icon(mdiPlus)}${t("add_battery")}</a>
      ${views.filter(({ device }) => device.kind === "pack").length > 1 ? newBank : nothing}
      <label class="line help">
        ${t("show_in_sidebar")}
        <button role="switch" aria-checked=${shown} @click=${toggle}></button>
      </label>
    </footer>
    ${shown ? nothing : html`<p class="help hint">${t("hidden_from_sidebar", { path: panelUrl(hass) })}</p>`}
    ${errorNotice(sidebarChange.error)}`;
}

export const footerStyles = css`
  footer.line {
    column-gap: 0;
  }
  footer label {
    margin-inline-start: auto;
  }
  footer label,
  .hint {
    padding: 0 16px;
    text-align: end;
  }
`;
