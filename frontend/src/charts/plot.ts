/** One panel of a chart. The only file that knows uPlot. */
import uPlot from "uplot";
import type { Row } from "./rows";
import type { Excursion } from "./usual-range";

export const AXIS_WIDTH = 46;
export const RIGHT_MARGIN = 8;
const TIME_AXIS_HEIGHT = 24;
const FONT = "11px Roboto, sans-serif";

export interface Line {
  key: string;
  colour: string;
  width: number;
  /** Shades the extremes of each period around it. */
  band: boolean;
}

export interface Drawing {
  rows: Row[];
  /** The last is drawn on top. */
  lines: Line[];
  from: number;
  to: number;
  marks: number[];
  width: number;
  height: number;
  smallestSpan: number;
  /** What the axis fits, in place of all values, and where they leave that. */
  range?: [number, number];
  beyond?: Record<"below" | "above", Excursion[]>;
  /** What the axis never passes. */
  bounds?: [number, number];
  /** A protection's threshold, drawn across the panel. */
  limit?: { value: number; label: string };
  colours: { text: string; grid: string; mark: string; background: string };
  /** Undefined if the times are not clock times. */
  timeZone?: string;
  shown(value: number): number;
  /** A value with its unit. */
  text(value: number): string;
  valueLabel(value: number, step: number): string;
  /** Undefined for no time axis. */
  timeLabel?: (time: number, step: number) => string;
}

export class Plot {
  private chart?: uPlot;
  private drawing!: Drawing;
  private shape = "";

  constructor(private readonly host: HTMLElement) {}

  draw(drawing: Drawing): void {
    this.drawing = drawing;
    const { lines, colours, width, height, timeZone, timeLabel } = drawing;
    const shape = JSON.stringify([lines, colours, width, height, timeZone, !timeLabel]);
    if (this.chart && shape === this.shape) {
      this.chart.setData(this.data());
    } else {
      this.chart?.destroy();
      this.chart = new uPlot(this.options(), this.data(), this.host);
      this.shape = shape;
    }
  }

  /** The line nearest to a pointer at this height of the window. */
  nearest(row: Row, clientY: number): string | undefined {
    const { chart, drawing } = this;
    const box = chart?.over.getBoundingClientRect();
    if (!chart || !box || clientY < box.top || clientY > box.bottom) return undefined;
    const pointed = chart.posToVal(clientY - box.top, "y");
    const distance = (key: string) => Math.abs(drawing.shown(row.values[key] ?? NaN) - pointed);
    const keys = drawing.lines.map(({ key }) => key).filter((key) => key in row.values);
    return keys.sort((a, b) => distance(a) - distance(b))[0];
  }

  destroy(): void {
    this.chart?.destroy();
    this.chart = undefined;
  }

  private data(): uPlot.AlignedData {
    const { rows, lines, shown } = this.drawing;
    const column = (key: string, part: "values" | "low" | "high") =>
      rows.map((row) => {
        const value = (row[part] ?? row.values)[key];
        return value === undefined ? null : shown(value);
      });
    return [
      rows.map(({ time }) => time),
      ...lines.flatMap(({ key, band }) => (band ? [column(key, "high"), column(key, "low")] : [])),
      ...lines.map(({ key }) => column(key, "values")),
    ];
  }

  private options(): uPlot.Options {
    const { lines, colours, width, height, timeZone, timeLabel } = this.drawing;
    const banded = lines.filter(({ band }) => band);
    const axis = {
      stroke: colours.text,
      font: FONT,
      grid: { stroke: colours.grid, width: 1 },
      ticks: { show: false },
    };
    const timeAxisHeight = timeLabel ? TIME_AXIS_HEIGHT : 0;
    return {
      width,
      height: height + timeAxisHeight,
      padding: [6, RIGHT_MARGIN, timeLabel ? 0 : 6, 0],
      legend: { show: false },
      // Its cursor follows a mouse only; the chart has its own.
      cursor: { show: false },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), timeZone ?? "Etc/UTC"),
      scales: {
        x: { time: timeZone !== undefined, range: () => [this.drawing.from, this.drawing.to] },
        y: { range: (_, lowest, highest) => this.valueRange(lowest, highest) },
      },
      axes: [
        {
          ...axis,
          size: timeAxisHeight,
          space: 62,
          values: (_, times, _axis, _space, step) =>
            times.map((time) => this.drawing.timeLabel?.(time, step) ?? ""),
        },
        {
          ...axis,
          size: AXIS_WIDTH,
          space: height < 100 ? 16 : 24,
          incrs: [0.001, 0.01, 0.1, 1, 10, 100, 1e3, 1e4, 1e5].flatMap((n) => [n, 2 * n, 5 * n]),
          values: (_, values, _axis, _space, step) =>
            values.map((value) => this.drawing.valueLabel(value, step)),
        },
      ],
      series: [
        {},
        ...banded.flatMap(() => [0, 1].map(() => ({ stroke: "#0000", points: { show: false } }))),
        ...lines.map(({ colour, width }) => ({
          stroke: colour,
          width,
          points: { show: false, filter: lonePoints, size: 2 + width, fill: colour },
        })),
      ],
      bands: banded.map(({ colour }, at) => ({
        series: [2 * at + 1, 2 * at + 2],
        fill: `${colour}38`,
      })),
      hooks: { draw: [(chart) => this.drawOverlays(chart)] },
    };
  }

  private valueRange(lowest: number | null, highest: number | null): [number, number] {
    const { shown, smallestSpan, range, limit } = this.drawing;
    const [floor, ceiling] = this.drawing.bounds ?? [-Infinity, Infinity];
    const fitted = range?.map(shown) ?? [lowest ?? 0, highest ?? 0];
    if (limit) fitted.push(shown(limit.value));
    const [low, high] = [Math.min(...fitted), Math.max(...fitted)];
    const half = 0.55 * Math.max(high - low, shown(smallestSpan) - shown(0));
    const middle = (low + high) / 2;
    return [Math.max(floor, middle - half), Math.min(ceiling, middle + half)];
  }

  private drawOverlays(chart: uPlot): void {
    const { ctx } = chart;
    const { colours, beyond } = this.drawing;
    ctx.save();
    ctx.strokeStyle = ctx.fillStyle = colours.mark;
    ctx.font = FONT.replace(/\d+/, (size) => String(Number(size) * uPlot.pxRatio));
    ctx.textBaseline = "middle";
    this.drawDashes(chart);
    if (beyond)
      for (const side of ["below", "above"] as const) this.drawBeyond(chart, beyond[side], side);
    ctx.restore();
  }

  /** With a halo, to be legible on top of a line. */
  private drawLabel(ctx: CanvasRenderingContext2D, text: string, x: number, y: number): void {
    ctx.save();
    ctx.setLineDash([]);
    ctx.lineJoin = "round";
    ctx.lineWidth = 4 * uPlot.pxRatio;
    ctx.strokeStyle = this.drawing.colours.background;
    ctx.strokeText(text, x, y);
    ctx.fillText(text, x, y);
    ctx.restore();
  }

  /** The trips upright, and the limit across. */
  private drawDashes(chart: uPlot): void {
    const { ctx, bbox } = chart;
    const { marks, from, to, limit, shown } = this.drawing;
    const px = uPlot.pxRatio;
    ctx.lineWidth = 1.5 * px;
    ctx.setLineDash([4 * px, 3 * px]);
    ctx.beginPath();
    for (const time of marks.filter((mark) => mark >= from && mark <= to)) {
      const x = chart.valToPos(time, "x", true);
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
    }
    if (limit) {
      const y = chart.valToPos(shown(limit.value), "y", true);
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
      ctx.textAlign = "left";
      const inwards = y > bbox.top + bbox.height / 2 ? -1 : 1;
      this.drawLabel(ctx, limit.label, bbox.left + 4 * px, y + inwards * 9 * px);
    }
    ctx.stroke();
  }

  /** A triangle at the edge for each excursion, and the value of the furthest. */
  private drawBeyond(chart: uPlot, all: Excursion[], side: "below" | "above"): void {
    const { ctx, bbox } = chart;
    const { from, to, text } = this.drawing;
    const size = 4 * uPlot.pxRatio;
    const [edge, inwards] = side === "below" ? [bbox.top + bbox.height, -1] : [bbox.top, 1];
    const visible = all.filter(({ time }) => time >= from && time <= to);
    ctx.beginPath();
    for (const { time } of visible) {
      const x = chart.valToPos(time, "x", true);
      ctx.moveTo(x, edge);
      ctx.lineTo(x - size, edge + inwards * 2 * size);
      ctx.lineTo(x + size, edge + inwards * 2 * size);
    }
    ctx.fill();
    const [furthest] = visible.sort((a, b) => inwards * (b.value - a.value));
    if (!furthest) return;
    const x = chart.valToPos(furthest.time, "x", true);
    const isRight = x > bbox.left + bbox.width / 2;
    ctx.textAlign = isRight ? "right" : "left";
    this.drawLabel(
      ctx,
      text(furthest.value),
      x + (isRight ? -2 : 2) * size,
      edge + inwards * 1.5 * size,
    );
  }
}

/** A value between two gaps has no line to show it. */
function lonePoints(chart: uPlot, series: number): number[] | null {
  const values = chart.data[series] as (number | null)[];
  const lone = values.flatMap((value, at) =>
    value !== null && values[at - 1] == null && values[at + 1] == null ? at : [],
  );
  return lone.length ? lone : null;
}
