import { mdiChevronDown, mdiChevronUp, mdiDownload } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { download } from "../download";
import { DOMAIN, errorText } from "../hass";
import { errorNotice, icon } from "../parts";
import type { Changes } from "../payload";
import { baseStyles } from "../styles";
import { keepSubscribed } from "../subscription";
import type { DeviceView } from "../view";
import type { Timeline } from "./chart";
import { momentText } from "./clock";
import { csvName, incidentCsv } from "./csv";
import { type Sample, sampleRow, withGaps } from "./rows";

const BEFORE_S = 60;
const AFTER_S = 30;
const REFRESH_WHILE_RECORDING_MS = 2000;

interface Incident {
  id: string;
  at: string;
  alarms: string[];
  summary: string;
  cell: number | null;
  repeats: number;
  recording: boolean;
}

interface Opened {
  id: string;
  /** When it was last asked for, and whether it was still being recorded then. */
  asked?: { at: number; recording: boolean };
  samples?: Sample[];
  timeline?: Timeline;
  error?: string;
}

export class IncidentsTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  /** Null while the pack is not loaded. */
  @state() private incidents?: Incident[] | null;
  @state() private opened?: Opened;

  private unsubscribe?: () => void;

  override connectedCallback(): void {
    super.connectedCallback();
    const { hass, device } = this.view;
    const message = { type: `${DOMAIN}/subscribe_incidents`, device_id: device.id };
    this.unsubscribe = keepSubscribed<Changes<{ incidents: Incident[] }>>(
      hass.connection,
      message,
      {
        received: (changes) => (this.incidents = changes[device.id]?.incidents ?? null),
        interrupted: () => (this.incidents ??= null),
      },
    );
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.unsubscribe?.();
  }

  protected override willUpdate(): void {
    const { opened } = this;
    const incident = this.incidents?.find(({ id }) => id === opened?.id);
    if (!opened || !incident) return;
    const { asked } = opened;
    if (!asked || (asked.recording && Date.now() - asked.at > REFRESH_WHILE_RECORDING_MS)) {
      opened.asked = { at: Date.now(), recording: incident.recording };
      void this.fetch(opened, incident);
    }
  }

  private async fetch(opened: Opened, { id, cell }: Incident): Promise<void> {
    const { hass, device, t } = this.view;
    try {
      const { samples } = await hass.connection.sendMessagePromise<{ samples: Sample[] }>({
        type: `${DOMAIN}/incident_samples`,
        device_id: device.id,
        incident_id: id,
      });
      opened.error = undefined;
      opened.samples = samples;
      opened.timeline = {
        rows: withGaps(samples.map((sample) => sampleRow(sample))),
        from: -BEFORE_S,
        to: AFTER_S,
        marks: [0],
        relative: true,
        cell: cell ? `cell_voltage_${cell}` : undefined,
      };
    } catch (rejection) {
      opened.error = (await errorText(hass, rejection)) ?? t("link_no_server");
    }
    this.requestUpdate();
  }

  protected override render() {
    const { incidents, view } = this;
    const nothingToList = incidents ? "no_incidents" : incidents === null ? "no_data" : "loading";
    return html`
      ${
        incidents?.length
          ? html`<ul>
              ${repeat(
                incidents,
                ({ id }) => id,
                (incident) => this.renderIncident(incident),
              )}
            </ul>`
          : html`<p class="empty">${view.t(nothingToList)}</p>`
      }
      <smart-bms-pack-log .view=${view}></smart-bms-pack-log>
    `;
  }

  private renderIncident(incident: Incident) {
    const { view } = this;
    const { id, at, alarms, summary, repeats, recording } = incident;
    const opened = this.opened?.id === id ? this.opened : undefined;
    const title = alarms.map((name) => view.alarmName(name)).join(", ") || view.t("mosfet_opened");
    const notes = [
      momentText(view, Date.parse(at) / 1000),
      recording && view.t("recording"),
      repeats > 0 && view.t("repeats", { count: view.format(repeats) }),
    ];
    return html`<li>
      <button
        class="incident"
        aria-expanded=${opened !== undefined}
        @click=${() => (this.opened = opened ? undefined : { id })}
      >
        <b>${title}</b>
        ${icon(opened ? mdiChevronUp : mdiChevronDown)}
        <span class="summary">${summary}</span>
        <small class="muted">${notes.filter(Boolean).join(" · ")}</small>
      </button>
      ${opened ? this.renderChart(incident, opened) : nothing}
    </li>`;
  }

  private renderChart(incident: Incident, { samples, timeline, error }: Opened) {
    const { view } = this;
    if (error) return errorNotice(error);
    if (!samples || !timeline) return html`<p class="empty">${view.t("loading")}</p>`;
    const { name } = view.device;
    const save = () =>
      download(
        view.hass,
        csvName(name, incident.at),
        "text/csv",
        incidentCsv(name, incident, samples),
      );
    return html`<smart-bms-chart .view=${view} .timeline=${timeline}></smart-bms-chart>
      <button class="chip" @click=${save}>${icon(mdiDownload)}${view.t("download_csv")}</button>`;
  }

  static override styles = [
    baseStyles,
    css`
      :host,
      ul,
      li {
        display: grid;
        gap: 10px;
      }
      li + li {
        padding-top: 10px;
        border-top: 1px solid var(--line);
      }
      .incident {
        display: grid;
        grid-template-columns: 1fr auto;
        gap: 2px 8px;
        font-size: 13px;
        line-height: 18px;
        overflow-wrap: anywhere;
      }
      .incident b {
        font-size: 14px;
      }
      .summary,
      small {
        grid-column: 1 / -1;
      }
      small {
        font-size: 12px;
      }
      .chip {
        display: flex;
        gap: 6px;
        justify-self: start;
      }
    `,
  ];
}
