import { css, html, nothing } from "lit";
import { state } from "lit/decorators.js";
import { DOMAIN } from "../hass";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import { baseStyles } from "../styles";
import { overview, overviewStyles } from "./list";

interface Config {
  title?: string;
  device_ids?: string[];
}

export class OverviewCard extends LiveCard {
  @state() protected config?: Config;

  static getStubConfig(): Config {
    return {};
  }

  static getConfigForm() {
    const devices = { device: { filter: { integration: DOMAIN }, multiple: true } };
    return {
      schema: [
        { name: "title", selector: { text: {} } },
        { name: "device_ids", selector: devices },
      ],
      computeLabel: ({ name }: { name: keyof Config }) => translator()(`editor_${name}`),
    };
  }

  setConfig(config: Config): void {
    const ids: unknown = config.device_ids ?? [];
    if (!Array.isArray(ids) || ids.some((id) => typeof id !== "string")) {
      throw new Error(translator()("invalid_device_ids"));
    }
    this.config = config;
  }

  getCardSize(): number {
    return Math.ceil(this.offsetHeight / 50) || 8;
  }

  getGridOptions() {
    return { columns: "full", rows: "auto", min_columns: 9 };
  }

  protected get deviceIds(): string[] | undefined {
    return this.config?.device_ids?.length ? this.config.device_ids : undefined;
  }

  protected override render() {
    if (!this.hass || !this.config) return nothing;
    const views = this.views(this.hass);
    if (views.length === 0) return this.renderEmpty(this.hass, "no_packs");
    const chosen = this.deviceIds;
    if (chosen) views.sort((a, b) => chosen.indexOf(a.device.id) - chosen.indexOf(b.device.id));

    return html`<ha-card .header=${this.config.title}>${overview(views)}</ha-card>`;
  }

  static override styles = [
    baseStyles,
    overviewStyles,
    css`
      :host {
        height: 100%;
      }
      .overview {
        padding: 8px;
      }
    `,
  ];
}
