import { css, html, nothing } from "lit";
import { state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { styleMap } from "lit/directives/style-map.js";
import { type Hass, PACK_SELECTOR, packDeviceIds } from "../hass";
import { importBundle } from "../lazy";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import {
  activity,
  capacity,
  chargeLevel,
  electricalFigures,
  errorNotice,
  failureText,
  figure,
  linkStatus,
  notices,
  partStyles,
  timeLeft,
} from "../parts";
import { baseStyles } from "../styles";
import { allProbes } from "../temperatures";
import type { DeviceView } from "../view";
import { temperatureStyles, temperaturesTab } from "./temperatures-tab";

interface Config {
  device_id?: string;
  name?: string;
  lead_resistance?: boolean;
}

const TABS = ["cells", "temperatures", "status", "history", "incidents", "raw"] as const;
type Tab = (typeof TABS)[number];

export class PackCard extends LiveCard {
  @state() protected config?: Config;
  @state() private tab: Tab = "cells";
  @state() private charts?: "loading" | "loaded" | "failed";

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

  protected override render() {
    if (!this.hass || !this.config) return nothing;
    const view = this.views(this.hass).find(({ device }) => device.kind === "pack");
    if (!view) return this.renderEmpty(this.hass, this.config.device_id ? "not_found" : "choose");

    const hidden: Partial<Record<Tab, boolean>> = {
      raw: !view.hass.user?.is_admin,
      temperatures: allProbes(view).length === 0,
    };
    const tabs = TABS.filter((tab) => !hidden[tab]);
    const shown = tabs.includes(this.tab) ? this.tab : "cells";
    return html`<ha-card>
      <div class="pack ${view.device.available ? "" : "unavailable"}">
        <header>
          <h2 class="name">${this.config.name || view.device.name}</h2>
          ${linkStatus(view)}
        </header>
        ${view.has("state_of_charge") ? this.renderCharge(view) : nothing}
        <div class="figures">
          ${electricalFigures(view)}
          ${view.has("cycles") ? figure(view, "cycles", view.t("cycles")) : nothing}
        </div>
        ${notices(view, failureText(view, view.device.failure))}
        <div
          role="tablist"
          @keydown=${(event: KeyboardEvent) => this.moveBetween(tabs, shown, event)}
        >
          ${tabs.map((tab) => this.renderTabButton(view, tab, tab === shown))}
        </div>
        <div id="panel" role="tabpanel" aria-labelledby=${shown}>
          ${this.renderTab(view, shown)}
        </div>
      </div>
    </ha-card>`;
  }

  private renderCharge(view: DeviceView) {
    const percent = view.number("state_of_charge");
    const [value, unit] = view.parts("state_of_charge");
    const label = `${view.t("state_of_charge")}: ${view.text("state_of_charge")}`;
    return html`<div class="charge ${chargeLevel(view)}">
      ${view.tappable("state_of_charge", "percent", html`${value}<small>${unit}</small>`, label)}
      ${capacity(view)}
      <div class="trend">${activity(view)} ${timeLeft(view)}</div>
      <div class="gauge"><div style=${styleMap({ width: `${percent ?? 0}%` })}></div></div>
    </div>`;
  }

  private renderTabButton(view: DeviceView, tab: Tab, selected: boolean) {
    return html`<button
      id=${tab}
      role="tab"
      aria-controls="panel"
      aria-selected=${selected}
      tabindex=${selected ? 0 : -1}
      @click=${() => this.open(tab)}
    >
      ${view.t(`tab_${tab}`)}
    </button>`;
  }

  private renderTab(view: DeviceView, tab: Tab) {
    switch (tab) {
      case "cells":
        return html`<smart-bms-cells
          .view=${view}
          .showLeads=${this.config?.lead_resistance ?? false}
        ></smart-bms-cells>`;
      case "temperatures":
        return temperaturesTab(view);
      case "status":
        return html`<smart-bms-status .view=${view}></smart-bms-status>`;
      case "history":
      case "incidents":
        return this.renderChartTab(view);
      case "raw":
        return html`<smart-bms-raw .view=${view}></smart-bms-raw>`;
    }
  }

  private renderChartTab(view: DeviceView) {
    if (this.charts === "failed") return errorNotice(view.t("charts_not_loaded"));
    if (this.charts !== "loaded") return html`<p class="empty">${view.t("loading")}</p>`;
    // Each keeps what it has fetched, so another pack needs another element.
    return keyed(
      view.device.id,
      this.tab === "history"
        ? html`<smart-bms-history .view=${view}></smart-bms-history>`
        : html`<smart-bms-incidents .view=${view}></smart-bms-incidents>`,
    );
  }

  private open(tab: Tab): void {
    this.tab = tab;
    if ((tab !== "history" && tab !== "incidents") || this.charts === "loaded") return;
    this.charts = "loading";
    importBundle("charts").then(
      () => (this.charts = "loaded"),
      () => (this.charts = "failed"),
    );
  }

  private moveBetween(tabs: Tab[], shown: Tab, event: KeyboardEvent): void {
    const at = tabs.indexOf(shown);
    const next = (at + 1) % tabs.length;
    const target = { ArrowLeft: at - 1, ArrowRight: next, Home: 0, End: -1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    this.open(tabs.at(target) ?? this.tab);
    this.renderRoot.querySelector<HTMLElement>(`#${this.tab}`)?.focus();
  }

  static override styles = [
    baseStyles,
    partStyles,
    temperatureStyles,
    css`
      :host {
        height: 100%;
      }
      .pack {
        --accent: var(--good);
        position: relative;
        display: grid;
        gap: 14px;
        padding: 16px;
      }
      header {
        display: flex;
        flex-wrap: wrap;
        align-items: baseline;
        justify-content: space-between;
        gap: 0 12px;
      }
      .charge {
        display: grid;
        grid-template-columns: auto 1fr auto;
        align-items: center;
        gap: 8px 12px;
        font-size: 13px;
        line-height: 18px;
      }
      .charge.low {
        --accent: var(--warning);
      }
      .charge.critical {
        --accent: var(--bad);
      }
      .percent {
        font-size: 44px;
        letter-spacing: -1px;
        line-height: 44px;
      }
      .percent small {
        margin-inline-start: 2px;
        color: var(--muted);
        font-size: 20px;
      }
      .capacity {
        flex-direction: column;
        align-items: start;
      }
      .capacity > :first-child {
        color: var(--text);
        font-weight: 500;
      }
      .trend {
        display: grid;
        grid-column: 3;
        justify-items: end;
        text-align: end;
      }
      .gauge {
        grid-column: 1 / -1;
        height: 12px;
        overflow: hidden;
        border-radius: 6px;
        background: color-mix(in srgb, var(--accent) 18%, transparent);
      }
      .gauge div {
        height: 100%;
        border-radius: inherit;
        background: linear-gradient(
          90deg,
          color-mix(in srgb, var(--accent) 70%, transparent),
          var(--accent)
        );
        transition: width 0.4s;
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
        padding: 0 4px;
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
