import { LitElement, type PropertyValues, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { styleMap } from "lit/directives/style-map.js";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import { chartStyles } from "./chart-styles";
import { clockLabel, momentText, offsetText, zoneOf } from "./clock";
import { type Panel, inUsersUnit, keysOf, labelOf, panelsLedBy, quantityText } from "./measures";
import { type Outlier, findOutlier } from "./outlier";
import { AXIS_WIDTH, type Drawing, type Line, Plot, RIGHT_MARGIN } from "./plot";
import { type Row, isGap, numberOf, rowAt } from "./rows";
import { excursions, usualRange } from "./usual-range";

export interface Timeline {
  rows: Row[];
  from: number;
  to: number;
  marks: number[];
  /** Times count from a trip, not from 1970. */
  relative?: boolean;
  /** The cell to single out, where that is known. */
  cell?: string;
  /** The key of the quantity that tripped, and the limit that it passed. */
  lead?: { key: string; limit?: number };
  /** Scales to the usual range, and marks what leaves it. */
  fitsUsual?: boolean;
}

/** They stay apart for the colour-blind, and show on both themes. */
const OUTLIER = "#e8710a";
const POINTED = "#0d8ad6";
const OTHER_CELLS = "#8794a199";
const COLOURS = [POINTED, "#009e73", "#cc79a7", "#d9a400", "#56b4e9", "#d55e00", "#8794a1"];
const KEY_STEPS = 100;
const REACH_PX = 3;
const SHORTEST_DRAG_PX = 12;

/**
 * Cells, current, state of charge and temperatures over one time axis, read by one pointer.
 * It fires `pick` with a moment that is tapped, and `zoom` with the two that a mouse drags between.
 */
export class Chart extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) timeline!: Timeline;
  @state() private width = 0;
  /** `share` runs from 0 to 1 along the time axis. */
  @state() private pointer?: { share: number; clientY?: number };

  /** The share at which a mouse was pressed. */
  private dragFrom?: number;
  private panels: ({ panel: Panel; keys: string[] } & Pick<Drawing, "range" | "beyond">)[] = [];
  private outlier?: Outlier;
  private plots = new Map<Element, Plot>();
  private drawn: unknown[] = [];
  private sizeWatcher = new ResizeObserver(() => (this.width = this.clientWidth));

  override connectedCallback(): void {
    super.connectedCallback();
    this.sizeWatcher.observe(this);
    this.requestUpdate();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.sizeWatcher.disconnect();
    for (const plot of this.plots.values()) plot.destroy();
    this.drawn = [];
  }

  protected override willUpdate(changed: PropertyValues): void {
    if (!changed.has("timeline")) return;
    const { rows, cell, lead, fitsUsual } = this.timeline;
    this.panels = panelsLedBy(lead?.key).flatMap((panel) => {
      const keys = keysOf(panel, rows);
      const range = fitsUsual ? usualRange(rows, keys, panel.smallestSpan) : undefined;
      return keys.length
        ? { panel, keys, range, beyond: range && excursions(rows, keys, range) }
        : [];
    });
    this.outlier = findOutlier(
      rows,
      this.panels.find(({ keys }) => isCells(keys))?.keys ?? [],
      cell,
    );
  }

  protected override render() {
    const { view, pointer, timeline } = this;
    if (this.panels.length === 0) return html`<p class="empty">${view.t("no_history")}</p>`;
    const { rows, from, to, relative } = timeline;
    const time = pointer ? this.timeAt(pointer.share) : relative ? 0 : to;
    const reach = (REACH_PX * (to - from)) / this.plotWidth;
    // A live chart's last row is some seconds old, and holds until a gap follows it.
    const row =
      pointer || relative
        ? rowAt(rows, time, reach)
        : rows.filter((each) => each.time <= to).at(-1);
    const moment = row && !isGap(row) ? row.time : time;
    const leadsWithCells = isCells(this.panels[0]?.keys ?? []);
    const isClipped = this.panels.some(({ beyond }) => beyond?.below[0] ?? beyond?.above[0]);
    return html`
      ${leadsWithCells ? this.renderOutlier() : nothing}
      <p class="moment">
        <b>${relative ? offsetText(view, moment) : momentText(view, moment)}</b>
        ${this.remarks(row).map((remark) => html`<span>${remark}</span>`)}
      </p>
      <div
        class="panels"
        tabindex="0"
        role="group"
        aria-label=${view.t("chart")}
        @pointerdown=${this.press}
        @pointerup=${this.release}
        @pointermove=${this.point}
        @pointerleave=${this.leave}
        @keydown=${this.step}
        @blur=${() => (this.pointer = undefined)}
      >
        ${this.panels.map(
          ({ panel, keys }, at) =>
            html`<div class="legend" data-panel=${panel.sources[0] ?? ""}>
                <h3>${view.t(panel.title)}</h3>
                ${this.renderValues(keys, row, at)}
              </div>
              <div class="plot">
                <div class="canvas"></div>
                ${this.renderPointer()}
              </div>`,
        )}
      </div>
      ${isClipped ? html`<p class="hint muted">${view.t("beyond_scale")}</p>` : nothing}
    `;
  }

  private renderPointer() {
    if (!this.pointer) return nothing;
    const ends = [this.pointer.share, this.dragFrom ?? this.pointer.share];
    const [from, to] = [Math.min(...ends) * this.plotWidth, Math.max(...ends) * this.plotWidth];
    const style = styleMap({ left: `${AXIS_WIDTH + from}px`, width: `${to - from}px` });
    return html`<div class="cursor" style=${style}></div>`;
  }

  private renderOutlier() {
    const { outlier, view } = this;
    if (!outlier) return html`<p class="outlier muted">${view.t("no_outlier")}</p>`;
    const text = view.t(outlier.deviation < 0 ? "outlier_below" : "outlier_above", {
      number: numberOf(outlier.key),
      distance: view.format(Math.abs(outlier.deviation) * 1000),
    });
    return html`<p class="outlier">${swatch(OUTLIER)}${text}</p>`;
  }

  private remarks(row?: Row): string[] {
    const { view } = this;
    if (!row || isGap(row)) return [view.t("gap")];
    const { voltage, charge_mosfet, discharge_mosfet } = row.values;
    return [
      voltage === undefined ? "" : quantityText(view, "voltage", [voltage]),
      charge_mosfet === 0 ? view.t("charge_mosfet_off") : "",
      discharge_mosfet === 0 ? view.t("discharge_mosfet_off") : "",
    ].filter(Boolean);
  }

  private renderValues(keys: string[], row: Row | undefined, at: number) {
    const { view, outlier, pointer } = this;
    const entry = (label: string, colour: string | undefined, of: string[]) => {
      const parts = [row?.low ?? row?.values, row?.high];
      const values = of.flatMap((key) => parts.flatMap((part) => part?.[key] ?? []));
      return html`<span>
        ${label && colour ? swatch(colour) : nothing}${label}
        <b>${quantityText(view, keys[0] ?? "", values)}</b>
      </span>`;
    };
    if (!isCells(keys)) {
      return keys.map((key, n) => entry(labelOf(view, key), COLOURS[n % COLOURS.length], [key]));
    }
    const plot = [...this.plots.values()][at];
    const pointed = row && pointer?.clientY && plot?.nearest(row, pointer.clientY);
    const others = keys.filter((key) => key !== outlier?.key);
    return [
      outlier ? entry(labelOf(view, outlier.key), OUTLIER, [outlier.key]) : nothing,
      pointed && pointed !== outlier?.key
        ? entry(labelOf(view, pointed), OTHER_CELLS, [pointed])
        : entry(view.t(outlier ? "other_cells" : "all_cells"), OTHER_CELLS, others),
    ];
  }

  protected override updated(): void {
    const { view, timeline, width } = this;
    const style = getComputedStyle(this);
    const colour = (name: string) => style.getPropertyValue(name).trim();
    const colours = {
      text: colour("--muted"),
      grid: colour("--line"),
      mark: colour("--bad"),
      background: colour("--card-background-color"),
    };
    // The card renders every second, and the pointer far more often.
    const { locale, config } = view.hass;
    const inputs = [timeline, width, locale, config, view.device.units, ...Object.values(colours)];
    if (!width || !this.isConnected || inputs.every((each, at) => each === this.drawn[at])) return;
    this.drawn = inputs;

    const hosts = [...this.renderRoot.querySelectorAll<HTMLElement>(".canvas")];
    for (const [host, plot] of this.plots) {
      if (!host.isConnected && this.plots.delete(host)) plot.destroy();
    }
    this.panels.forEach(({ panel, keys, range, beyond }, at) => {
      const host = hosts[at];
      if (!host) return;
      const plot = this.plots.get(host) ?? new Plot(host);
      this.plots.set(host, plot);
      const shown = inUsersUnit(view, keys[0] ?? "");
      const text = (value: number) => quantityText(view, keys[0] ?? "", [value]);
      const limit = keys.includes(timeline.lead?.key ?? "") ? timeline.lead?.limit : undefined;
      const timeLabel = (time: number, step: number) =>
        timeline.relative ? offsetText(view, time, 0) : clockLabel(view, time, step);
      plot.draw({
        ...timeline,
        ...panel,
        width,
        colours,
        lines: this.lines(keys),
        range,
        beyond,
        bounds: panel.unit === "%" ? [0, 100] : undefined,
        limit:
          limit === undefined
            ? undefined
            : { value: limit, label: view.t("limit_line", { value: text(limit) }) },
        text,
        timeZone: timeline.relative ? undefined : zoneOf(view),
        shown: (value) => shown(value).value,
        valueLabel: (value, step) => view.format(value, Math.max(0, -Math.floor(Math.log10(step)))),
        timeLabel: keys[0] === "current" || at === hosts.length - 1 ? timeLabel : undefined,
      });
    });
  }

  private lines(keys: string[]): Line[] {
    if (!isCells(keys)) {
      const band = keys.length === 1;
      return keys.map((key, at) => ({
        key,
        colour: COLOURS[at % COLOURS.length] ?? POINTED,
        width: 1.5,
        band,
      }));
    }
    const outlier = this.outlier?.key;
    return [
      ...keys
        .filter((key) => key !== outlier)
        .map((key) => ({ key, colour: OTHER_CELLS, width: 1, band: false })),
      ...(outlier ? [{ key: outlier, colour: OUTLIER, width: 2, band: true }] : []),
    ];
  }

  private get plotWidth(): number {
    return Math.max(1, this.width - AXIS_WIDTH - RIGHT_MARGIN);
  }

  private timeAt(share: number): number {
    return this.timeline.from + share * (this.timeline.to - this.timeline.from);
  }

  private point({ clientX, clientY }: PointerEvent): number {
    const share = (clientX - this.getBoundingClientRect().left - AXIS_WIDTH) / this.plotWidth;
    this.pointer = { share: clamp(share), clientY };
    return this.pointer.share;
  }

  private press(event: PointerEvent): void {
    const share = this.point(event);
    const canDrag = event.pointerType === "mouse" && event.button === 0 && !this.timeline.relative;
    this.dragFrom = canDrag ? share : undefined;
  }

  private release(event: PointerEvent): void {
    const to = this.point(event);
    const from = this.dragFrom ?? to;
    this.dragFrom = undefined;
    const detail = [Math.min(from, to), Math.max(from, to)].map((share) => this.timeAt(share));
    const isDrag = Math.abs(to - from) * this.plotWidth >= SHORTEST_DRAG_PX;
    this.dispatchEvent(
      new CustomEvent(isDrag ? "zoom" : "pick", { detail: isDrag ? detail : detail[0] }),
    );
  }

  /** A finger covers what it points at, so its reading stays when it lifts. */
  private leave({ pointerType }: PointerEvent): void {
    if (pointerType === "mouse") this.pointer = this.dragFrom = undefined;
  }

  private step(event: KeyboardEvent): void {
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -KEY_STEPS, End: KEY_STEPS }[event.key];
    if (steps === undefined) return;
    event.preventDefault();
    this.pointer = { share: clamp((this.pointer?.share ?? 1) + steps / KEY_STEPS) };
    this.dispatchEvent(new CustomEvent("pick", { detail: this.timeAt(this.pointer.share) }));
  }

  static override styles = [baseStyles, chartStyles];
}

const isCells = (keys: string[]) => /^cell_voltage_\d/.test(keys[0] ?? "");
const clamp = (share: number) => Math.min(1, Math.max(0, share));
const swatch = (background: string) => html`<i style=${styleMap({ background })}></i>`;
