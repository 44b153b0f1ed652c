import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { errorNotice } from "../parts";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import type { Timeline } from "./chart";
import { type Past, RANGES, type Range, fetchPast } from "./history";
import { type Row, gapAt, isCharted, isGap, withGaps } from "./rows";

/** Statistics are made every five minutes. */
const REFRESH_MS = 300_000;
const SHORTEST_SPAN_S = 120;

export class HistoryTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private range: Range = "live";
  @state() private past?: Past;

  private timeline?: Timeline;
  private request?: { situation: string; at: number };
  private frameCount: unknown;

  protected override willUpdate(): void {
    const { device } = this.view;
    if (device.link === "no_server") {
      // What the browser misses meanwhile is fetched when it is back.
      this.request = undefined;
    } else {
      // A new problem may be a new incident to mark.
      const situation = JSON.stringify([device.id, this.range, device.values.problem === true]);
      const { request } = this;
      const isOld = request && this.range !== "live" && Date.now() - request.at > REFRESH_MS;
      if (request?.situation !== situation || isOld) void this.fetch(situation);
    }
    if (this.past && this.range === "live") this.follow(this.past);
  }

  private async fetch(situation: string): Promise<void> {
    const request = (this.request = { situation, at: Date.now() });
    const past = await fetchPast(this.view, this.range);
    if (this.request !== request) return;
    if (this.past && this.range === "live") {
      // The frames that were seen here are finer than the recorder's states.
      const since = past.frames[0]?.time ?? Infinity;
      past.frames.unshift(...this.past.frames.filter(({ time }) => time < since - 0.5));
      past.rows = past.rows.filter(({ time }) => time < (past.frames[0]?.time ?? Infinity));
    }
    const to = Date.now() / 1000 + past.skew;
    this.timeline = { rows: past.rows, marks: past.marks, from: to - RANGES[this.range], to };
    this.past = past;
  }

  /** Adds the feed's newest frame, and moves the chart on. */
  private follow(past: Past): void {
    const { available, link, values, age, ...rest } = this.view.device;
    const to = Date.now() / 1000 + past.skew;
    const from = to - RANGES.live;
    const last = past.frames.at(-1);
    const frameCount = "frames" in rest ? rest.frames : undefined;
    if (
      !available ||
      (link !== "connected" && link !== "waiting_for_turn" && link !== "connecting")
    ) {
      if (!last || !isGap(last)) past.frames.push(gapAt(to));
    } else if (frameCount !== this.frameCount) {
      const time = to - (age ?? 0);
      const known = Object.entries(values).filter(
        (entry): entry is [string, number] => isCharted(entry[0]) && typeof entry[1] === "number",
      );
      const newest = (last ?? past.rows.at(-1))?.time ?? 0;
      if (time > newest + 0.1) past.frames.push({ time, values: Object.fromEntries(known) });
    }
    this.frameCount = frameCount;
    past.frames = since(past.frames, from);
    past.rows = (past.frames[0]?.time ?? to) <= from ? [] : since(past.rows, from);
    const rows = [...past.rows, ...withGaps(past.frames)];
    // A pack that was added just now would be a sliver at the edge.
    const start = Math.max(from, Math.min(rows[0]?.time ?? from, to - SHORTEST_SPAN_S));
    this.timeline = { rows, marks: past.marks, from: start, to };
  }

  protected override render() {
    const { view, past, timeline } = this;
    return html`
      <div class="ranges" role="group" aria-label=${view.t("range")}>
        ${(Object.keys(RANGES) as Range[]).map(
          (range) =>
            html`<button
              class="chip"
              aria-pressed=${range === this.range}
              @click=${() => this.choose(range)}
            >
              ${view.t(`range_${range}`)}
            </button>`,
        )}
      </div>
      ${past?.failure ? errorNotice(view.t("no_recorder")) : nothing}
      ${
        past && timeline
          ? html`<smart-bms-chart .view=${view} .timeline=${timeline}></smart-bms-chart>`
          : html`<p class="empty">${view.t("loading")}</p>`
      }
    `;
  }

  private choose(range: Range): void {
    if (range === this.range) return;
    this.range = range;
    this.past = this.request = undefined;
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        display: grid;
        gap: 10px;
      }
      .ranges {
        display: flex;
        flex-wrap: wrap;
        gap: 6px;
      }
    `,
  ];
}

/** With the last row before `from`, so that the lines reach the chart's edge. */
function since(rows: Row[], from: number): Row[] {
  const first = rows.findIndex(({ time }) => time >= from);
  return rows.slice(first < 0 ? -1 : Math.max(0, first - 1));
}
