import { css, html, nothing } from "lit";
import { state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { styleMap } from "lit/directives/style-map.js";
import { columnChoices } from "../columns";
import { DOMAIN } from "../hass";
import { LiveCard } from "../live-card";
import { translator } from "../localize";
import { partStyles } from "../parts";
import { baseStyles } from "../styles";

import { bankTile, packTile, tileStyles } from "./tiles";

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

    const banks = views.filter(({ device }) => device.kind === "bank");
    const packs = views.filter(({ device }) => device.kind === "pack");
    // The styles pick one of these by the card's width.
    const columns = columnChoices(packs.length, [2, 3, 4, 5, 6]);
    return html`<ha-card .header=${this.config.title}>
      <div class="overview">
        ${banks.map(bankTile)}
        <div class="packs" style=${styleMap(columns)}>
          ${repeat(packs, ({ device }) => device.id, packTile)}
        </div>
      </div>
    </ha-card>`;
  }

  static override styles = [
    baseStyles,
    partStyles,
    tileStyles,
    css`
      :host {
        height: 100%;
      }
      .overview {
        display: grid;
        gap: 12px;
        padding: 12px;
        container-type: inline-size;
      }
      .packs {
        display: grid;
        grid-template-columns: repeat(var(--columns, 1), 1fr);
        gap: 12px;
      }
      .packs:empty {
        display: none;
      }
      @container (min-width: 460px) {
        .packs {
          --columns: var(--up-to-2);
        }
      }
      @container (min-width: 696px) {
        .packs {
          --columns: var(--up-to-3);
        }
      }
      @container (min-width: 932px) {
        .packs {
          --columns: var(--up-to-4);
        }
      }
      @container (min-width: 1168px) {
        .packs {
          --columns: var(--up-to-5);
        }
      }
      @container (min-width: 1404px) {
        .packs {
          --columns: var(--up-to-6);
        }
      }
    `,
  ];
}
