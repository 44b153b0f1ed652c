import {
  mdiChevronDown,
  mdiChevronUp,
  mdiDownload,
  mdiInformationOutline,
  mdiWrench,
} from "@mdi/js";
import { LitElement, type PropertyValues, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { download } from "../download";
import { formatDuration, keepUnitsTogether } from "../format";
import { DOMAIN, errorText, markRead, showToast } from "../hass";
import { errorNotice, icon } from "../parts";
import type { Changes, Incident as ListedIncident } from "../payload";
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

interface Incident extends ListedIncident {
  summary: string;
  /** What to check. */
  advice: string;
  unread: boolean;
  /** Whether it stopped the discharge, and when that came back. */
  cut_power: boolean;
  restored_at: string | null;
  /** The key of what tripped, and the threshold that it passed. */
  quantity: string | null;
  limit: number | null;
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
  /** Opened by a link, and not yet brought into view. */
  isLedTo: boolean;
}

export class IncidentsTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  /** The card's path. Its second part is the id of an incident to open, or an alarm's name. */
  @property({ attribute: false }) path: string[] = [];
  /** Null while the pack is not loaded. */
  @state() private incidents?: Incident[] | null;
  @state() private opened?: Opened;

  /** From `path`, until it has been found. */
  private sought?: string;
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

  protected override willUpdate(changed: PropertyValues): void {
    if (changed.has("path")) this.sought = this.path[1];
    const { sought = "" } = this;
    const found = this.incidents?.find(
      ({ id, alarms }) => id === sought || alarms.includes(sought),
    );
    if (found) this.toggle(found, true, true);
    const { opened } = this;
    const incident = this.incidents?.find(({ id }) => id === opened?.id);
    if (!opened || !incident) return;
    const { asked } = opened;
    if (!asked || (asked.recording && Date.now() - asked.at > REFRESH_WHILE_RECORDING_MS)) {
      opened.asked = { at: Date.now(), recording: incident.recording };
      void this.fetch(opened, incident);
    }
  }

  protected override updated(): void {
    if (!this.opened?.isLedTo || !this.opened.timeline) return;
    this.opened.isLedTo = false;
    const heading = this.renderRoot.querySelector<HTMLElement>('[aria-expanded="true"]');
    heading?.focus({ preventScroll: true });
    // The chart gets its height once it has been measured.
    setTimeout(() => heading?.parentElement?.scrollIntoView({ block: "nearest" }), 100);
  }

  /** To open an incident is to read it. */
  private toggle({ id, unread }: Incident, open: boolean, isLedTo = false): void {
    const { hass, device } = this.view;
    this.sought = undefined;
    this.opened = open ? { id, isLedTo } : undefined;
    // If that fails it stays unread, which is plain to see.
    if (open && unread) markRead(hass, device.id, [id]).catch(() => undefined);
  }

  private async fetch(opened: Opened, { id, cell, quantity, limit }: Incident): Promise<void> {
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
        lead: quantity ? { key: quantity, limit: limit ?? undefined } : undefined,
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
        incidents && this.sought
          ? html`<p class="notice">${icon(mdiInformationOutline)}${view.t("no_such_incident")}</p>`
          : nothing
      }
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
    const { id, at, alarms, summary, repeats, recording, unread } = incident;
    const opened = this.opened?.id === id ? this.opened : undefined;
    const title = view.alarmNames(alarms) || view.t("mosfet_opened");
    const notes = [
      momentText(view, Date.parse(at) / 1000),
      recording && view.t("recording"),
      repeats > 0 && view.t("repeats", { count: view.format(repeats) }),
    ];
    return html`<li>
      <button
        class="incident"
        aria-expanded=${opened !== undefined}
        @click=${() => this.toggle(incident, !opened)}
      >
        <b>${title} ${unread ? html`<span class="unread">${view.t("unread")}</span>` : nothing}</b>
        ${icon(opened ? mdiChevronUp : mdiChevronDown)}
        <span class="summary">${keepUnitsTogether(summary)}</span>
        <small class="muted">${notes.filter(Boolean).join(" · ")}</small>
      </button>
      ${opened ? [this.renderAftermath(incident), this.renderChart(incident, opened)] : nothing}
    </li>`;
  }

  private renderAftermath({ at, cut_power, restored_at, advice }: Incident) {
    const { view } = this;
    const end = Date.parse(restored_at ?? "") / 1000;
    const time = formatDuration(Math.max(0, end - Date.parse(at) / 1000));
    const power = restored_at
      ? view.t("restored", { time, moment: momentText(view, end) })
      : view.t("not_restored");
    // While the pack is away, nobody knows.
    const isKnown = cut_power && (restored_at !== null || view.device.available);
    return html`${isKnown ? html`<p class="restored">${power}</p>` : nothing}
      <p class="notice">${icon(mdiWrench)}${advice}</p>`;
  }

  private renderChart(incident: Incident, { samples, timeline, error }: Opened) {
    const { view } = this;
    if (error) return errorNotice(error);
    if (!samples || !timeline) return html`<p class="empty">${view.t("loading")}</p>`;
    const { hass, device, t } = view;
    const save = () =>
      download(
        hass,
        csvName(device.name, incident.at),
        "text/csv",
        incidentCsv(device.name, incident, samples),
      ).catch(async (rejection: unknown) =>
        showToast((await errorText(hass, rejection)) ?? t("link_no_server")),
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
      li {
        /* Clear of the panel's toolbar. */
        scroll-margin-top: calc(112px + var(--safe-area-inset-top, 0px));
      }
      .restored {
        font-size: 13px;
      }
      .unread {
        padding: 1px 8px;
        border-radius: 9px;
        background: color-mix(in srgb, var(--warning) 28%, transparent);
        font-size: 12px;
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
