import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { DOMAIN, errorText } from "../hass";
import { errorNotice, facts } from "../parts";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import { momentText } from "./clock";
import { quantityText } from "./measures";

interface Entry {
  time: string;
  event: string;
  voltage?: number;
  current?: number;
  cell_voltage_min?: number;
  cell_voltage_max?: number;
}

/** What `get_log` returns. Each pack has some of it. */
interface Log {
  logbook?: Entry[];
  detail_log?: Entry[];
  trip_counts?: Record<string, number>;
}

/** By device. Reading a log keeps the pack busy for seconds, so a change of tabs does not. */
const logs = new Map<string, Log | "unsupported">();

/** The history that the pack keeps itself. */
export class PackLog extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private reading = false;
  @state() private error?: string;

  protected override willUpdate(): void {
    const { id, available } = this.view.device;
    if (available && !logs.has(id) && !this.error) void this.read();
  }

  private async read(): Promise<void> {
    const { hass, device, t } = this.view;
    if (this.reading) return;
    this.reading = true;
    this.error = undefined;
    try {
      const { response } = await hass.connection.sendMessagePromise<{ response: Log }>({
        type: "call_service",
        domain: DOMAIN,
        service: "get_log",
        service_data: { device_id: device.id },
        return_response: true,
      });
      logs.set(device.id, response);
    } catch (rejection) {
      if (
        (rejection as { translation_key?: string } | undefined)?.translation_key === "not_supported"
      ) {
        logs.set(device.id, "unsupported");
      } else {
        this.error = (await errorText(hass, rejection)) ?? t("link_no_server");
      }
    }
    this.reading = false;
  }

  protected override render() {
    const { t, device } = this.view;
    const log = logs.get(device.id);
    if (log === "unsupported") return html`<p class="muted">${t("no_pack_log")}</p>`;
    return html`
      <header>
        <h3>${t("pack_log")}</h3>
        <button class="chip" ?disabled=${this.reading || !device.available} @click=${this.read}>
          ${t(this.reading ? "reread_busy" : "read_log")}
        </button>
      </header>
      ${errorNotice(this.error)} ${log?.trip_counts ? this.renderCounts(log.trip_counts) : nothing}
      ${log?.logbook ? this.renderEntries(t("log_events"), log.logbook) : nothing}
      ${log?.detail_log ? this.renderEntries(t("log_details"), log.detail_log) : nothing}
    `;
  }

  private renderCounts(counts: Record<string, number>) {
    const { view } = this;
    const rows = Object.entries(counts).map(([name, count]): [string, string] => [
      view.hass.localize(`component.${DOMAIN}.entity.sensor.trip_count_${name}.name`) ||
        view.alarmName(name),
      view.format(count),
    ]);
    return facts(rows);
  }

  private renderEntries(title: string, entries: Entry[]) {
    return html`<h4 class="muted">${title}</h4>
      ${
        entries.length
          ? html`<ul tabindex="0" aria-label=${title}>
              ${entries.map((entry) => this.renderEntry(entry)).reverse()}
            </ul>`
          : html`<p>${this.view.t("log_empty")}</p>`
      }`;
  }

  private renderEntry({ time, event, ...measured }: Entry) {
    const { view } = this;
    const { voltage, current, cell_voltage_min, cell_voltage_max } = measured;
    const figures = Object.entries({
      voltage: [voltage],
      current: [current],
      cell_voltage_1: [cell_voltage_min, cell_voltage_max],
    }).flatMap(([key, all]) => {
      const values = all.filter((value) => value !== undefined);
      return values.length ? quantityText(view, key, values) : [];
    });
    return html`<li>
      <time class="muted">${momentText(view, Date.parse(time) / 1000)}</time>
      <span>${event} <span class="muted">${figures.join(" · ")}</span></span>
    </li>`;
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        display: grid;
        gap: 6px;
        padding-top: 10px;
        border-top: 1px solid var(--line);
        font-size: 12px;
      }
      header {
        display: flex;
        align-items: center;
        justify-content: space-between;
        gap: 12px;
      }
      h3 {
        font-size: 14px;
        font-weight: 500;
      }
      h4 {
        margin: 0;
        font: inherit;
        font-weight: 500;
      }
      .facts dt {
        flex: 1;
      }
      ul {
        max-height: 180px;
        overflow: auto;
      }
      li {
        display: flex;
        gap: 12px;
        overflow-wrap: anywhere;
      }
      li span span {
        display: block;
      }
      time {
        flex: none;
      }
    `,
  ];
}
