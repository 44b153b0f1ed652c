import {
  mdiChevronLeft,
  mdiChevronRight,
  mdiMagnifyMinusOutline,
  mdiMagnifyPlusOutline,
} from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import type { TextKey } from "../localize";
import { errorNotice, icon } from "../parts";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import type { Timeline } from "./chart";
import { periodText } from "./clock";
import { type Past, fetchPast } from "./history";
import {
  HOUR,
  type Period,
  SHORTEST_SPAN,
  SPANS,
  between,
  isLive,
  shifted,
  zoomed,
} from "./period";
import { type Row, gapAt, isCharted, isGap, withGaps } from "./rows";

/** Statistics are made every five minutes. */
const REFRESH_MS = 300_000;
/** The recorder saves the first states of a new battery within this time. */
const REFRESH_WHILE_EMPTY_MS = 6000;

export class HistoryTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  /** Of a bank. */
  @property({ attribute: false }) members: DeviceView[] = [];
  @state() private period: Period = { span: SPANS.live };
  @state() private past?: Past;
  /** The moment that was last tapped, which a zoom closes in on. */
  @state() private picked?: number;

  /** The earlier one stays on the screen while another period is fetched. */
  private timeline?: Timeline;
  private request?: { situation: string; at: number };
  private lastReport: unknown;

  private get now(): number {
    return Date.now() / 1000 + (this.past?.skew ?? 0);
  }

  protected override willUpdate(): void {
    const { device } = this.view;
    if (!this.hasUpdated && device.kind === "bank") this.period = { span: SPANS.day };
    const { period, request } = this;
    if (device.link === "no_server") {
      // What the browser misses meanwhile is fetched when it is back.
      this.request = undefined;
    } else {
      // A new problem may be a new incident to mark.
      const situation = JSON.stringify([period, device.values.problem === true]);
      const grows = period.end === undefined && !isLive(period);
      const isEmpty = device.available && this.past?.rows.length === 0 && !this.past.failure;
      const keptFor = isEmpty ? REFRESH_WHILE_EMPTY_MS : REFRESH_MS;
      const isOld = request && grows && Date.now() - request.at > keptFor;
      if (request?.situation !== situation || isOld) void this.fetch(situation);
    }
    if (this.past && isLive(period)) this.follow(this.past);
  }

  private async fetch(situation: string): Promise<void> {
    const { period } = this;
    const request = (this.request = { situation, at: Date.now() });
    const past = await fetchPast(this.view, this.members, period);
    if (this.request !== request) return;
    if (this.past && isLive(period)) {
      // The frames that were seen here are finer than the recorder's states.
      const since = past.frames[0]?.time ?? Infinity;
      past.frames.unshift(...this.past.frames.filter(({ time }) => time < since - 0.5));
      past.rows = past.rows.filter(({ time }) => time < (past.frames[0]?.time ?? Infinity));
    }
    this.past = past;
    const to = period.end ?? this.now;
    const from = to - period.span;
    const rows = within(past.rows, from, to);
    this.timeline = { rows, marks: past.marks, from, to, fitsUsual: period.span > HOUR };
  }

  /** Adds the feed's newest frame, and moves the chart on. */
  private follow(past: Past): void {
    const { kind, available, link, values, age, frames } = this.view.device;
    const to = this.now;
    const from = to - SPANS.live;
    const last = past.frames.at(-1);
    const report = frames ?? values;
    if (!available || !["connected", "waiting_for_turn", "connecting"].includes(link)) {
      if (!last || !isGap(last)) past.frames.push(gapAt(to));
    } else if (report !== this.lastReport) {
      const time = to - (age ?? 0);
      const known = Object.entries(values).filter(
        (entry): entry is [string, number] =>
          isCharted(entry[0], kind) && typeof entry[1] === "number",
      );
      const newest = (last ?? past.rows.at(-1))?.time ?? 0;
      if (time > newest + 0.1) past.frames.push({ time, values: Object.fromEntries(known) });
    }
    this.lastReport = report;
    past.frames = within(past.frames, from, Infinity);
    past.rows = (past.frames[0]?.time ?? to) <= from ? [] : within(past.rows, from, Infinity);
    const rows = [...past.rows, ...withGaps(past.frames)];
    // A pack that was added just now would be a sliver at the edge.
    const start = Math.max(from, Math.min(rows[0]?.time ?? from, to - SHORTEST_SPAN));
    this.timeline = { rows, marks: past.marks, from: start, to };
  }

  protected override render() {
    const { view, period, past, timeline, now } = this;
    const spans = Object.entries(SPANS).map(
      ([name, span]) =>
        html`<button
          class="chip"
          aria-pressed=${span === period.span}
          @click=${() => this.show({ span })}
        >
          ${view.t(`range_${name as keyof typeof SPANS}`)}
        </button>`,
    );
    const end = period.end ?? now;
    const later = period.end === undefined ? undefined : shifted(period, 1, now);
    const chart = html`<smart-bms-chart
      aria-busy=${!past}
      .view=${view}
      .timeline=${timeline}
      @pick=${({ detail }: CustomEvent<number>) => (this.picked = detail)}
      @zoom=${({ detail }: CustomEvent<[number, number]>) => this.show(between(...detail, now))}
    ></smart-bms-chart>`;
    return html`
      <div class="controls" role="group" aria-label=${view.t("period")}>
        <div class="spans">${spans}</div>
        <div class="moves">
          ${this.renderMove("earlier", mdiChevronLeft, shifted(period, -1, now))}
          <span class="period">${periodText(view, end - period.span, end)}</span>
          ${this.renderMove("later", mdiChevronRight, later)}
          ${this.renderMove("zoom_out", mdiMagnifyMinusOutline, zoomed(period, "out", now))}
          ${this.renderMove("zoom_in", mdiMagnifyPlusOutline, zoomed(period, "in", now, this.picked))}
        </div>
      </div>
      ${past?.failure ? errorNotice(view.t("no_recorder")) : nothing}
      ${timeline ? chart : html`<p class="empty">${view.t("loading")}</p>`}
    `;
  }

  /** Never `disabled`, which would drop the focus at the end of the way. */
  private renderMove(label: TextKey, symbol: string, target?: Period) {
    return html`<button
      title=${this.view.t(label)}
      aria-label=${this.view.t(label)}
      aria-disabled=${!target}
      @click=${() => target && this.show(target, label === "zoom_in" ? this.picked : undefined)}
    >
      ${icon(symbol)}
    </button>`;
  }

  private show(period: Period, picked?: number): void {
    if (period.span === this.period.span && period.end === this.period.end) return;
    this.period = period;
    this.picked = picked;
    this.past = this.request = undefined;
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        display: grid;
        gap: 6px;
      }
      .controls,
      .spans,
      .moves {
        display: flex;
        align-items: center;
      }
      .controls,
      .spans {
        flex-wrap: wrap;
        gap: 4px 6px;
      }
      .spans {
        flex: 99 1 auto;
      }
      .moves {
        flex: 1 1 320px;
        margin: 0 -8px;
      }
      .moves button {
        display: flex;
        flex: none;
        padding: 9px;
        border-radius: 50%;
      }
      .moves .icon {
        width: 22px;
        height: 22px;
      }
      .period {
        flex: 1;
        font-size: 12px;
        line-height: 16px;
        text-align: center;
      }
      [aria-disabled="true"],
      [aria-busy="true"] {
        cursor: default;
        opacity: 0.35;
      }
    `,
  ];
}

/** With one row beyond each end, so that the lines reach the chart's edges. */
function within(rows: Row[], from: number, to: number): Row[] {
  const first = rows.findIndex(({ time }) => time >= from);
  const beyond = rows.findIndex(({ time }) => time > to);
  return rows.slice(first < 0 ? -1 : Math.max(0, first - 1), beyond < 0 ? undefined : beyond + 1);
}
