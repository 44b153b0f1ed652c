import { LitElement, type PropertyValues, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { styleMap } from "lit/directives/style-map.js";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import { clockLabel, momentText, offsetText, zoneOf } from "./clock";
import { PANELS, type Panel, inUsersUnit, keysOf, labelOf, quantityText } from "./measures";
import { type Outlier, findOutlier } from "./outlier";
import { AXIS_WIDTH, type Line, Plot, RIGHT_MARGIN } from "./plot";
import { type Row, isGap, numberOf, rowAt } from "./rows";

export interface Timeline {
  rows: Row[];
  from: number;
  to: number;
  marks: number[];
  /** Times count from a trip, not from 1970. */
  relative?: boolean;
  /** The cell to single out, where that is known. */
  cell?: string;
}

/** They stay apart for the colour-blind, and show on both themes. */
const OUTLIER = "#e8710a";
const POINTED = "#0d8ad6";
const OTHER_CELLS = "#8794a199";
const COLOURS = [POINTED, "#009e73", "#cc79a7", "#d9a400", "#56b4e9", "#d55e00", "#8794a1"];
const KEY_STEPS = 100;
const REACH_PX = 3;

/** Cells, current, charge level and temperatures over one time axis, read by one pointer. */
export class Chart extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) timeline!: Timeline;
  @state() private width = 0;
  /** `share` runs from 0 to 1 along the time axis. */
  @state() private pointer?: { share: number; clientY?: number };

  private panels: { panel: Panel; keys: string[] }[] = [];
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
    const { rows, cell } = this.timeline;
    const all = PANELS.map((panel) => ({ panel, keys: keysOf(panel, rows) }));
    this.outlier = findOutlier(rows, all[0]?.keys ?? [], cell);
    this.panels = all.filter(({ keys }) => keys.length > 0);
  }

  protected override render() {
    const { view, pointer, timeline } = this;
    if (this.panels.length === 0) return html`<p class="empty">${view.t("no_history")}</p>`;
    const { rows, from, to, relative } = timeline;
    const time = pointer ? from + pointer.share * (to - from) : relative ? 0 : to;
    const reach = (REACH_PX * (to - from)) / this.plotWidth;
    // A live chart's last row is some seconds old, and holds until a gap follows it.
    const row = pointer || relative ? rowAt(rows, time, reach) : rows.at(-1);
    const moment = row && !isGap(row) ? row.time : time;
    const left = `${AXIS_WIDTH + (pointer?.share ?? 0) * this.plotWidth}px`;
    return html`
      ${this.renderOutlier()}
      <p class="moment">
        <b>${relative ? offsetText(view, moment) : momentText(view, moment)}</b>
        ${this.remarks(row).map((remark) => html`<span>${remark}</span>`)}
      </p>
      <div
        class="panels"
        tabindex="0"
        role="group"
        aria-label=${view.t("chart")}
        @pointerdown=${this.point}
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
                <div class="cursor" ?hidden=${!pointer} style=${styleMap({ left })}></div>
              </div>`,
        )}
      </div>
    `;
  }

  private renderOutlier() {
    const { outlier, view } = this;
    if (!this.panels.some(({ keys }) => isCells(keys))) return nothing;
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
    const colours = { text: colour("--muted"), grid: colour("--line"), mark: colour("--bad") };
    // The card renders every second, and the pointer far more often.
    const inputs = [timeline, width, view.hass.locale, ...Object.values(colours)];
    if (!width || !this.isConnected || inputs.every((each, at) => each === this.drawn[at])) return;
    this.drawn = inputs;

    const hosts = [...this.renderRoot.querySelectorAll<HTMLElement>(".canvas")];
    for (const [host, plot] of this.plots) {
      if (!host.isConnected && this.plots.delete(host)) plot.destroy();
    }
    this.panels.forEach(({ panel, keys }, at) => {
      const host = hosts[at];
      if (!host) return;
      const plot = this.plots.get(host) ?? new Plot(host);
      this.plots.set(host, plot);
      const shown = inUsersUnit(view, keys[0] ?? "");
      const timeLabel = (time: number, step: number) =>
        timeline.relative ? offsetText(view, time, 0) : clockLabel(view, time, step);
      plot.draw({
        ...timeline,
        ...panel,
        width,
        colours,
        lines: this.lines(keys),
        limits: panel.unit === "%" ? [0, 100] : undefined,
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

  private point({ clientX, clientY }: PointerEvent): void {
    const share = (clientX - this.getBoundingClientRect().left - AXIS_WIDTH) / this.plotWidth;
    this.pointer = { share: clamp(share), clientY };
  }

  /** A finger covers what it points at, so its reading stays when it lifts. */
  private leave({ pointerType }: PointerEvent): void {
    if (pointerType === "mouse") this.pointer = undefined;
  }

  private step(event: KeyboardEvent): void {
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -KEY_STEPS, End: KEY_STEPS }[event.key];
    if (steps === undefined) return;
    event.preventDefault();
    this.pointer = { share: clamp((this.pointer?.share ?? 1) + steps / KEY_STEPS) };
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        font-size: 12px;
        line-height: 18px;
      }
      .outlier {
        margin-bottom: 6px;
        font-size: 13px;
      }
      .moment,
      .legend {
        display: flex;
        flex-wrap: wrap;
        gap: 0 10px;
        color: var(--muted);
      }
      .moment {
        padding: 4px 8px;
        border-radius: 8px;
        background: var(--well);
      }
      .legend {
        margin-top: 8px;
        justify-content: end;
      }
      h3 {
        margin-inline-end: auto;
        font-weight: 500;
      }
      h3,
      b {
        color: var(--text);
      }
      i {
        display: inline-block;
        width: 10px;
        height: 3px;
        margin-inline-end: 4px;
        border-radius: 2px;
        vertical-align: middle;
      }
      .panels {
        touch-action: pan-y pinch-zoom;
        user-select: none;
        cursor: crosshair;
      }
      .plot,
      .u-wrap {
        position: relative;
        direction: ltr;
      }
      /* A canvas must not keep the card from getting narrower. */
      .plot {
        contain: inline-size;
      }
      .u-over,
      .u-under,
      .u-axis {
        position: absolute;
      }
      canvas {
        display: block;
        width: 100%;
        height: 100%;
      }
      .cursor {
        position: absolute;
        top: 0;
        bottom: 0;
        border-left: 1px solid var(--text);
        opacity: 0.6;
      }
    `,
  ];
}

const isCells = (keys: string[]) => keys[0]?.startsWith("cell_voltage") ?? false;
const clamp = (share: number) => Math.min(1, Math.max(0, share));
const swatch = (background: string) => html`<i style=${styleMap({ background })}></i>`;
