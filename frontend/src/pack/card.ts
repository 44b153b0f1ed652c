import { mdiDotsVertical } from "@mdi/js";
import { type PropertyValues, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { type Hass, PACK_SELECTOR, packDeviceIds } from "../hass";
import { openFindings } from "../health/finding";
import { LazyContent } from "../lazy-content";
import { limitSummary } from "../limit-status";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import { electricalFigures, figure, icon, partStyles } from "../parts";
import { linkStatus, stateClass, statusStyles } from "../status";
import { baseStyles } from "../styles";
import { allTemperatures } from "../temperatures";
import type { DeviceView } from "../view";
import { charge, chargeStyles } from "./charge";
import { noticeStyles, notices } from "./notices";
import { temperatureStyles, temperaturesTab } from "./temperatures-tab";

interface Config {
  device_id?: string;
  name?: string;
  lead_resistance?: boolean;
}

const TABS = ["health", "cells", "temperatures", "status", "history", "incidents", "raw"] as const;
type Tab = (typeof TABS)[number];

export class PackCard extends LiveCard {
  /** From the panel, whose toolbar has the name: a tab, and what to open there. */
  @property({ attribute: false }) panelPath?: string[];
  @state() protected config?: Config;
  /** The open tab, and the incident, alarm or finding that the user was led to. */
  @state() private path: string[] = [];
  @state() private isMenuOpen = false;

  private readonly lazy = new LazyContent(this);
  /** Settled with the first report, so that tabs do not move under a finger. */
  private leadsWithHealth?: boolean;

  static getStubConfig(hass: Hass): Config {
    return { device_id: packDeviceIds(hass)[0] };
  }

  static getConfigForm() {
    return {
      schema: [
        { name: "device_id", required: true, selector: { device: PACK_SELECTOR } },
        { name: "name", selector: { text: {} } },
        { name: "lead_resistance", selector: { boolean: {} } },
      ],
      computeLabel: ({ name }: { name: keyof Config }) => translator()(`editor_${name}`),
    };
  }

  setConfig(config: Config): void {
    if (typeof (config.device_id ?? "") !== "string") {
      throw new Error(translator()("invalid_device_id"));
    }
    this.config = config;
    this.leadsWithHealth = undefined;
  }

  getCardSize(): number {
    return 10;
  }

  getGridOptions() {
    return { columns: 12, rows: "auto", min_columns: 9 };
  }

  protected get deviceIds(): string[] {
    return this.config?.device_id ? [this.config.device_id] : [];
  }

  protected override willUpdate(changed: PropertyValues): void {
    super.willUpdate(changed);
    if (changed.has("panelPath") && this.panelPath) this.path = this.panelPath;
  }

  protected override render() {
    if (!this.hass || !this.config) return nothing;
    const view = this.views(this.hass).find(({ device }) => device.kind === "pack");
    if (!view) return this.renderEmpty(this.hass, this.config.device_id ? "not_found" : "choose");

    const tabs = this.tabsOf(view);
    const shown = tabs.find((tab) => tab === this.path[0]) ?? tabs[0] ?? "cells";
    const name = html`<h2 class="name">${this.config.name || view.device.name}</h2>`;
    // The panel has a box for the limit.
    const limit = this.panelPath ? undefined : limitSummary(view);
    return html`<ha-card>
      <div class="pack ${stateClass(view)}">
        <header>
          ${this.panelPath ? nothing : name} ${linkStatus(view)}
          ${view.hass.user?.is_admin ? this.renderMenu(view) : nothing}
        </header>
        ${charge(view)} ${limit ? html`<p class="limit muted">${limit}</p>` : nothing}
        <div class="figures">
          ${electricalFigures(view)}
          ${view.has("cycles") ? figure(view, "cycles", view.t("cycles")) : nothing}
        </div>
        ${notices(view, shown, this.leadTo)}
        <div
          role="tablist"
          @keydown=${(event: KeyboardEvent) => this.moveBetween(tabs, shown, event)}
        >
          ${tabs.map((tab) => this.renderTabButton(view, tab, tab === shown))}
        </div>
        <div id="panel" role="tabpanel" aria-labelledby=${shown}>
          ${keyed(view.device.id, this.renderTab(view, shown))}
        </div>
      </div>
    </ha-card>`;
  }

  private tabsOf(view: DeviceView): Tab[] {
    this.leadsWithHealth ??= openFindings(view.device).length > 0;
    const hidden: Partial<Record<Tab, boolean>> = {
      raw: !view.hass.user?.is_admin || this.path[0] !== "raw",
      temperatures: allTemperatures(view).length === 0,
    };
    const tabs = TABS.filter((tab) => !hidden[tab]);
    return this.leadsWithHealth ? tabs : [...tabs.slice(1), "health"];
  }

  private renderMenu({ t }: DeviceView) {
    const close = (event: FocusEvent | KeyboardEvent) => {
      const stays =
        "key" in event
          ? event.key !== "Escape"
          : (event.currentTarget as Node).contains(event.relatedTarget as Node | null);
      if (!stays) this.isMenuOpen = false;
    };
    // Safari does not focus a button that is pressed, which would close the menu before the click.
    const keepFocus = (event: Event) => event.preventDefault();
    return html`<div class="menu" @focusout=${close} @keydown=${close}>
      <button
        aria-label=${t("more")}
        aria-expanded=${this.isMenuOpen}
        @click=${() => (this.isMenuOpen = !this.isMenuOpen)}
      >
        ${icon(mdiDotsVertical)}
      </button>
      <button
        class="item"
        ?hidden=${!this.isMenuOpen}
        @mousedown=${keepFocus}
        @click=${() => this.leadTo(["raw"])}
      >
        ${t("show_raw")}
      </button>
    </div>`;
  }

  private renderTabButton(view: DeviceView, tab: Tab, selected: boolean) {
    return html`<button
      id=${tab}
      role="tab"
      aria-controls="panel"
      aria-selected=${selected}
      tabindex=${selected ? 0 : -1}
      @click=${() => this.open([tab])}
    >
      ${view.t(`tab_${tab}`)}
    </button>`;
  }

  private renderTab(view: DeviceView, tab: Tab) {
    switch (tab) {
      case "cells":
        return html`<smart-bms-cells
          .view=${view}
          .open=${this.leadTo}
          .showLeads=${this.config?.lead_resistance ?? false}
        ></smart-bms-cells>`;
      case "temperatures":
        return temperaturesTab(view);
      case "status":
        return html`<smart-bms-status .view=${view}></smart-bms-status>`;
      case "raw":
        return html`<smart-bms-raw .view=${view}></smart-bms-raw>`;
      case "health":
        return this.lazy.render(
          "health",
          view.t,
          html`<smart-bms-health .view=${view} .highlight=${this.path[1]}></smart-bms-health>`,
        );
      case "history":
        return this.lazy.render(
          "charts",
          view.t,
          html`<smart-bms-history .view=${view}></smart-bms-history>`,
        );
      case "incidents":
        return this.lazy.render(
          "charts",
          view.t,
          html`<smart-bms-incidents .view=${view} .path=${this.path}></smart-bms-incidents>`,
        );
    }
  }

  private open(path: string[]): void {
    this.path = path;
    this.isMenuOpen = false;
  }

  /** Opens a tab from elsewhere than its button, which then gets the focus. */
  private readonly leadTo = (path: string[]): void => {
    this.open(path);
    void this.updateComplete.then(() =>
      this.renderRoot.querySelector<HTMLElement>('[aria-selected="true"]')?.focus(),
    );
  };

  private moveBetween(tabs: Tab[], shown: Tab, event: KeyboardEvent): void {
    const at = tabs.indexOf(shown);
    const next = (at + 1) % tabs.length;
    const target = { ArrowLeft: at - 1, ArrowRight: next, Home: 0, End: -1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    this.leadTo([tabs.at(target) ?? shown]);
  }

  static override styles = [
    baseStyles,
    partStyles,
    statusStyles,
    chargeStyles,
    noticeStyles,
    temperatureStyles,
    css`
      :host {
        height: 100%;
      }
      .pack {
        display: grid;
        gap: 14px;
        padding: 16px;
      }
      header {
        position: relative;
        display: flex;
        flex-wrap: wrap;
        align-items: baseline;
        justify-content: space-between;
        gap: 0 12px;
      }
      header:has(.menu) {
        padding-inline-end: 32px;
      }
      .menu,
      .item {
        position: absolute;
        z-index: 2;
        inset-inline-end: 0;
      }
      .menu {
        top: -10px;
        margin-inline-end: -12px;
      }
      .menu > :first-child {
        display: flex;
        padding: 11px;
        border-radius: 50%;
        color: var(--muted);
      }
      .item {
        padding: 12px 16px;
        border: 1px solid var(--line);
        background: var(--card-background-color);
        box-shadow: 0 2px 8px #0004;
        white-space: nowrap;
      }
      .limit {
        margin-top: -8px;
        font-size: 12px;
      }
      [role="tablist"] {
        display: flex;
        flex-wrap: wrap;
        margin: -4px -16px 0;
        padding: 0 6px;
        box-shadow: inset 0 -1px var(--line);
      }
      [role="tab"] {
        flex: 1 0 auto;
        height: 40px;
        padding: 0 3px;
        border-radius: 0;
        outline-offset: -2px;
        color: var(--muted);
        font-size: 13px;
        font-weight: 500;
        text-align: center;
      }
      [role="tab"]:hover,
      [aria-selected="true"] {
        color: var(--text);
      }
      [aria-selected="true"] {
        box-shadow: inset 0 -2px var(--primary-color);
      }
    `,
  ];
}
