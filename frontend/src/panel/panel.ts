import {
  mdiArrowLeft,
  mdiBatteryHeartVariant,
  mdiBellOutline,
  mdiContentSaveOutline,
  mdiMenu,
  mdiTuneVariant,
  mdiViewDashboardOutline,
} from "@mdi/js";
import { type PropertyValues, css, html, nothing } from "lit";
import { property } from "lit/decorators.js";
import { guard } from "lit/directives/guard.js";
import { keyed } from "lit/directives/keyed.js";
import { type Hass, panelUrl } from "../hass";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import { membersOf, overview, overviewStyles } from "../overview/list";
import { icon } from "../parts";
import type { DeviceView } from "../view";
import { NEW_BANK, footer, footerStyles } from "./footer";
import { type Tab, frameStyles, toolbar } from "./frame";
import { Request } from "./requests";
import { screenStyles } from "./styles";

const NOTIFICATIONS = "notifications";
const SETTINGS = { name: "settings", symbol: mdiTuneVariant } as const;
const BACKUP = { name: "backup", symbol: mdiContentSaveOutline } as const;

interface Page {
  title: string;
  tabs: Tab[];
  content: unknown;
  /** The others lead back to the overview. */
  isTopLevel?: boolean;
}

const adminPages = ({ hass, device }: DeviceView) =>
  !hass.user?.is_admin ? [] : device.kind === "bank" ? [SETTINGS] : [SETTINGS, BACKUP];

/**
 * Its addresses: none for the overview, `notifications`, `new-bank`, and a device id. That may be
 * followed by `settings`, `backup`, or a tab of the card and the incident or finding to open there.
 */
export class Panel extends LiveCard {
  @property({ type: Boolean }) narrow = false;
  @property({ attribute: false }) route?: { path: string };

  protected config = {};
  protected readonly deviceIds = undefined;
  private readonly sidebarChange = new Request(this);
  private path: string[] = [];
  /** The first part of the path that was just left. */
  private cameFrom?: string;
  private overviewScroll = 0;

  protected override willUpdate(changed: PropertyValues): void {
    super.willUpdate(changed);
    const path = (this.route?.path ?? "").split("/").filter(Boolean);
    if (path.join() === this.path.join()) return;
    if (this.path.length === 0) this.overviewScroll = window.scrollY;
    if (this.hasUpdated) this.cameFrom = this.path[0] ?? "";
    this.path = path;
  }

  /** After a change of page, the scroll position and the focus follow the user. */
  protected override updated(): void {
    const { cameFrom, path } = this;
    if (cameFrom === undefined) return;
    this.cameFrom = undefined;
    const top = path.length ? 0 : this.overviewScroll;
    // The discovered batteries arrive later, and until then the page would be too short.
    this.style.minHeight = top ? `${top + window.innerHeight}px` : "";
    window.scrollTo(0, top);
    if (this.shadowRoot?.activeElement?.closest("nav")) return;
    const find = (selector: string) => this.renderRoot.querySelector<HTMLElement>(selector);
    (find(`[data-device="${CSS.escape(cameFrom)}"]`) ?? find("h1"))?.focus({ preventScroll: true });
  }

  protected override render() {
    const { hass } = this;
    if (!hass) return nothing;
    const t = translator(hass.locale.language);
    const { title, tabs, content, isTopLevel } = this.page(hass, this.views(hass));
    const back = html`<a href=${panelUrl(hass)} aria-label=${t("all_batteries")}>
      ${icon(mdiArrowLeft)}
    </a>`;
    const menu = html`<button aria-label=${t("menu")} @click=${this.openMenu}>
      ${icon(mdiMenu)}
    </button>`;
    const hasSidebar = !this.narrow && hass.dockedSidebar !== "always_hidden";
    const corner = !isTopLevel ? back : hasSidebar ? nothing : menu;
    return html`${toolbar(corner, title, tabs)} ${keyed(this.path[0], content)}`;
  }

  private page(hass: Hass, views: DeviceView[]): Page {
    const t = translator(hass.locale.language);
    const [first] = this.path;
    if (!first || first === NOTIFICATIONS) return this.homePage(hass, views);
    if (first === NEW_BANK && hass.user?.is_admin) {
      const form = html`<smart-bms-new-bank .hass=${hass} .views=${views}></smart-bms-new-bank>`;
      return { title: t("new_bank"), tabs: [], content: html`<main class="slim">${form}</main>` };
    }
    const view = views.find(({ device }) => device.id === first);
    if (view) return this.devicePage(view, membersOf(view, views));
    const content = html`<main class="slim">${this.renderEmpty(hass, "not_found")}</main>`;
    return { title: t("panel"), tabs: [], content };
  }

  private homePage(hass: Hass, views: DeviceView[]): Page {
    const t = translator(hass.locale.language);
    const isAdmin = hass.user?.is_admin ?? false;
    const notifications = isAdmin && this.path[0] === NOTIFICATIONS;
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
    const content = notifications
      ? html`<main class="slim">
          <smart-bms-notifications .hass=${hass}></smart-bms-notifications>
        </main>`
      : html`<main class="stack wide">
          ${views.length ? overview(views, shortcuts) : this.renderEmpty(hass, "no_packs")}
          ${isAdmin ? footer(hass, views, this.sidebarChange) : nothing}
        </main>`;
    return { title: t("panel"), tabs: isAdmin ? tabs : [], content, isTopLevel: true };
  }

  private devicePage(view: DeviceView, members: DeviceView[]): Page {
    const { hass, device, t } = view;
    const pages = adminPages(view);
    const shown = pages.find(({ name }) => name === this.path[1])?.name;
    const tabs: Tab[] = [
      {
        url: panelUrl(hass, device.id),
        text: t("page_live"),
        symbol: mdiBatteryHeartVariant,
        on: !shown,
      },
      ...pages.map(({ name, symbol }) => ({
        url: panelUrl(hass, device.id, name),
        text: t(`page_${name}`),
        symbol,
        on: name === shown,
      })),
    ];
    return { title: device.name, tabs, content: this.renderDevice(view, members, shown) };
  }

  private renderDevice(view: DeviceView, members: DeviceView[], page?: "settings" | "backup") {
    const { hass, device } = view;
    const isBank = device.kind === "bank";
    if (page === "settings" && isBank) {
      return html`<main>
        <smart-bms-bank-settings .view=${view} .members=${members}></smart-bms-bank-settings>
      </main>`;
    }
    if (page === "settings") {
      return html`<main><smart-bms-settings .view=${view}></smart-bms-settings></main>`;
    }
    if (page === "backup") {
      return html`<main class="slim"><smart-bms-backup .view=${view}></smart-bms-backup></main>`;
    }
    const limit = html`<smart-bms-charge-limit .view=${view}></smart-bms-charge-limit>`;
    const energy = html`<smart-bms-energy .view=${view}></smart-bms-energy>`;
    const boxes = [
      device.preferences?.charge_limit?.controllable ? limit : nothing,
      hass.user?.is_admin && view.has("power") ? energy : nothing,
    ];
    if (isBank) {
      return html`<main>
        <smart-bms-bank .view=${view} .members=${members}>${boxes}</smart-bms-bank>
      </main>`;
    }
    // The dashboards' own card, so that it has every tab that they have.
    return html`<main class="device">
      <div class="columns">
        <smart-bms-card
          .hass=${hass}
          .config=${guard([], () => ({ device_id: device.id }))}
          .panelPath=${guard([this.path], () => this.path.slice(1))}
        ></smart-bms-card>
        <aside class="stack">${boxes}</aside>
      </div>
    </main>`;
  }

  private openMenu(): void {
    this.dispatchEvent(new CustomEvent("hass-toggle-menu", { bubbles: true, composed: true }));
  }

  static override styles = [
    screenStyles,
    overviewStyles,
    frameStyles,
    footerStyles,
    css`
      ha-card,
      smart-bms-card {
        height: auto;
      }
      .overview,
      .stack {
        gap: var(--page-gap);
      }
      .shortcuts {
        z-index: 2;
        display: none;
        grid-area: trailer;
        align-self: center;
        width: 80px;
      }
      .shortcuts .button {
        padding: 0 11px;
        color: var(--muted);
      }
      @container (min-width: 600px) {
        .shortcuts {
          display: flex;
        }
      }
      .device {
        container-type: inline-size;
      }
      .columns {
        display: grid;
        align-items: start;
        gap: var(--page-gap);
      }
      @container (min-width: 820px) {
        .columns:has(aside > :not([hidden])) {
          grid-template-columns: 1fr 340px;
        }
      }
    `,
  ];
}

function shortcuts(view: DeviceView) {
  const { hass, device, t } = view;
  const links = adminPages(view).map(
    ({ name, symbol }) =>
      html`<a
        class="button plain"
        href=${panelUrl(hass, device.id, name)}
        title=${t(`page_${name}`)}
        aria-label=${t(`page_${name}`)}
      >
        ${icon(symbol)}
      </a>`,
  );
  return links.length ? html`<div class="shortcuts">${links}</div>` : nothing;
}
