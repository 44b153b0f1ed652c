import {
  mdiArrowLeft,
  mdiBatteryHeartVariant,
  mdiBellOutline,
  mdiContentSaveOutline,
  mdiMenu,
  mdiPlus,
  mdiTuneVariant,
  mdiViewDashboardOutline,
} from "@mdi/js";
import { type PropertyValues, css, html, nothing } from "lit";
import { property } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { DOMAIN, type Hass, panelEntry, panelUrl } from "../hass";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import { overview, overviewStyles } from "../overview/grid";
import { errorNotice, icon } from "../parts";
import type { DeviceView } from "../view";
import { type Tab, frameStyles, toolbar } from "./frame";
import { Request } from "./requests";
import { screenStyles } from "./styles";

const NOTIFICATIONS = "notifications";
const ADMIN_PAGES = [
  { name: "settings", symbol: mdiTuneVariant },
  { name: "backup", symbol: mdiContentSaveOutline },
] as const;

/** Its addresses: none for all batteries, `notifications`, and `<device id>[/<page>]`. */
export class Panel extends LiveCard {
  @property({ type: Boolean }) narrow = false;
  @property({ attribute: false }) route?: { path: string };

  protected config = {};
  protected readonly deviceIds = undefined;
  private readonly sidebarChange = new Request(this);
  private card?: { id: string; element: HTMLElement & { hass?: Hass } };

  protected override updated(changed: PropertyValues<this>): void {
    const before = changed.get("route");
    if (before && before.path !== this.route?.path) window.scrollTo(0, 0);
  }

  protected override render() {
    const { hass } = this;
    if (!hass) return nothing;
    const [, first = "", page = ""] = (this.route?.path ?? "").split("/");
    const views = this.views(hass);
    if (!first || first === NOTIFICATIONS) return this.renderHome(hass, views, first);

    const t = translator(hass.locale.language);
    const back = html`<a href=${panelUrl(hass)} aria-label=${t("all_batteries")}>
      ${icon(mdiArrowLeft)}
    </a>`;
    const view = views.find(({ device }) => device.id === first);
    if (!view) {
      return html`${toolbar(back, t("panel"), [])}
        <main class="slim">${this.renderEmpty(hass, "not_found")}</main>`;
    }
    const pages = hass.user?.is_admin && view.device.kind === "pack" ? ADMIN_PAGES : [];
    const shown = pages.find(({ name }) => name === page)?.name;
    const tabs: Tab[] = [
      {
        url: panelUrl(hass, first),
        text: t("page_live"),
        symbol: mdiBatteryHeartVariant,
        on: !shown,
      },
      ...pages.map(({ name, symbol }) => ({
        url: panelUrl(hass, first, name),
        text: t(`page_${name}`),
        symbol,
        on: name === shown,
      })),
    ];
    return html`${toolbar(back, view.device.name, tabs)}
    ${keyed(first, this.renderDevice(view, views, shown))}`;
  }

  private renderHome(hass: Hass, views: DeviceView[], page: string) {
    const t = translator(hass.locale.language);
    const isAdmin = hass.user?.is_admin;
    const notifications = page === NOTIFICATIONS && isAdmin === true;
    const tabs: Tab[] = [
      {
        url: panelUrl(hass),
        text: t("page_all"),
        symbol: mdiViewDashboardOutline,
        on: !notifications,
      },
      {
        url: panelUrl(hass, NOTIFICATIONS),
        text: t("page_notifications"),
        symbol: mdiBellOutline,
        on: notifications,
      },
    ];
    const menu = html`<button aria-label=${t("menu")} @click=${this.openMenu}>
      ${icon(mdiMenu)}
    </button>`;
    const hasSidebar = !this.narrow && hass.dockedSidebar !== "always_hidden";
    const bar = toolbar(hasSidebar ? nothing : menu, t("panel"), isAdmin ? tabs : []);
    if (notifications) {
      return html`${bar}
        <main class="slim">
          <smart-bms-notifications .hass=${hass}></smart-bms-notifications>
        </main>`;
    }
    // One or two tiles would otherwise stretch across a whole desktop.
    return html`${bar}
      <main class="stack ${views.length > 2 ? "wide" : "slim"}">
        ${views.length ? this.renderTiles(views) : this.renderEmpty(hass, "no_packs")}
        ${isAdmin ? this.renderFooter(hass) : nothing}
      </main>`;
  }

  private renderTiles(views: DeviceView[]) {
    const shortcuts = ({ device, hass, t }: DeviceView) =>
      hass.user?.is_admin
        ? html`<div class="shortcuts">
            ${ADMIN_PAGES.map(
              ({ name, symbol }) =>
                html`<a class="button plain" href=${panelUrl(hass, device.id, name)}>
                  ${icon(symbol)}${t(`page_${name}`)}
                </a>`,
            )}
          </div>`
        : nothing;
    return html`<ha-card>${overview(views, shortcuts)}</ha-card>`;
  }

  private renderFooter(hass: Hass) {
    const t = translator(hass.locale.language);
    const { url_path, show_in_sidebar: shown = true } = panelEntry(hass);
    const toggle = () =>
      this.sidebarChange.run(hass, () =>
        hass.connection.sendMessagePromise({
          type: "frontend/update_panel",
          url_path,
          show_in_sidebar: !shown,
        }),
      );
    return html`<footer class="line">
        <a class="button plain" href="/config/integrations/dashboard/add?domain=${DOMAIN}">
          ${icon(mdiPlus)}${t("add_battery")}
        </a>
        <label class="line help">
          ${t("show_in_sidebar")}
          <button role="switch" aria-checked=${shown} @click=${toggle}></button>
        </label>
      </footer>
      ${shown ? nothing : html`<p class="help hint">${t("hidden_from_sidebar", { path: panelUrl(hass) })}</p>`}
      ${errorNotice(this.sidebarChange.error)}`;
  }

  private renderDevice(view: DeviceView, views: DeviceView[], page?: "settings" | "backup") {
    if (page === "settings") {
      return html`<main><smart-bms-settings .view=${view}></smart-bms-settings></main>`;
    }
    if (page === "backup") {
      return html`<main class="slim"><smart-bms-backup .view=${view}></smart-bms-backup></main>`;
    }
    const { kind, member_ids: memberIds = [], preferences } = view.device;
    const members = views.filter(({ device }) => memberIds.includes(device.id));
    const extras = [
      preferences?.charge_limit?.controllable &&
        html`<smart-bms-charge-limit .view=${view}></smart-bms-charge-limit>`,
      view.hass.user?.is_admin &&
        view.has("power") &&
        html`<smart-bms-energy .view=${view}></smart-bms-energy>`,
    ].filter(Boolean);
    return html`<main class="device ${kind === "bank" || !extras.length ? "" : "with-extras"}">
      <div class="columns">
        ${kind === "bank" ? this.renderTiles([view, ...members]) : this.packCard(view)}
        <div class="stack">${extras}</div>
      </div>
    </main>`;
  }

  /** The dashboards' own card, so that it has every tab that they have. */
  private packCard({ device, hass }: DeviceView) {
    if (this.card?.id !== device.id) {
      const element = document.createElement("smart-bms-card") as HTMLElement & {
        setConfig(config: object): void;
      };
      element.setConfig({ device_id: device.id });
      this.card = { id: device.id, element };
    }
    this.card.element.hass = hass;
    return this.card.element;
  }

  private openMenu(): void {
    this.dispatchEvent(new CustomEvent("hass-toggle-menu", { bubbles: true, composed: true }));
  }

  static override styles = [
    screenStyles,
    overviewStyles,
    frameStyles,
    css`
      ha-card,
      smart-bms-card {
        height: auto;
      }
      .shortcuts {
        display: flex;
        flex-wrap: wrap;
        margin: auto -8px -8px;
        padding-top: 4px;
        border-top: 1px solid color-mix(in srgb, var(--accent) 18%, transparent);
      }
      .shortcuts a {
        z-index: 2;
        flex: 1 0 auto;
        gap: 6px;
        min-height: 36px;
        padding: 0 6px;
        border-radius: 8px;
        color: var(--muted);
        font-size: 13px;
      }
      footer {
        justify-content: space-between;
      }
      footer label,
      .hint {
        padding: 0 16px;
        text-align: end;
      }
      .device {
        container-type: inline-size;
      }
      .columns {
        display: grid;
        align-items: start;
        gap: 16px;
      }
      @container (min-width: 820px) {
        .with-extras .columns {
          grid-template-columns: 1fr 340px;
        }
      }
    `,
  ];
}
