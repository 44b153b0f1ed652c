/** One panel of a chart. The only file that knows uPlot. */
import uPlot from "uplot";
import type { Row } from "./rows";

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
  limits?: [number, number];
  colours: { text: string; grid: string; mark: string };
  /** Undefined if the times are not clock times. */
  timeZone?: string;
  shown(value: number): number;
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
      hooks: { draw: [(chart) => this.drawMarks(chart)] },
    };
  }

  private valueRange(lowest: number | null, highest: number | null): [number, number] {
    const { shown, smallestSpan, limits: [floor, ceiling] = [-Infinity, Infinity] } = this.drawing;
    const [low, high] = [lowest ?? 0, highest ?? 0];
    const half = 0.55 * Math.max(high - low, shown(smallestSpan) - shown(0));
    const middle = (low + high) / 2;
    return [Math.max(floor, middle - half), Math.min(ceiling, middle + half)];
  }

  private drawMarks(chart: uPlot): void {
    const { ctx, bbox } = chart;
    const { marks, from, to, colours } = this.drawing;
    ctx.save();
    ctx.strokeStyle = colours.mark;
    ctx.lineWidth = 1.5 * uPlot.pxRatio;
    ctx.setLineDash([4 * uPlot.pxRatio, 3 * uPlot.pxRatio]);
    ctx.beginPath();
    for (const time of marks.filter((mark) => mark >= from && mark <= to)) {
      const x = chart.valToPos(time, "x", true);
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
    }
    ctx.stroke();
    ctx.restore();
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
