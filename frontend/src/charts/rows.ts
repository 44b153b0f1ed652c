/** What every chart draws, wherever it comes from. */

/** By entity key, in the feed's units. A key that is absent was not known. */
export type Values = Record<string, number>;

export interface Row {
  /** In seconds. A row without values is a gap. */
  time: number;
  values: Values;
  /** Where the row is the mean of a period: its extremes. */
  low?: Values;
  high?: Values;
}

/** One frame, as `get_incidents` returns it. */
export interface Sample {
  t: number;
  voltage: number | null;
  current: number | null;
  state_of_charge: number | null;
  cell_voltages: (number | null)[];
  temperatures: (number | null)[];
  mosfet_temperature: number | null;
  ambient_temperature: number | null;
  charge_mosfet: boolean | null;
  discharge_mosfet: boolean | null;
}

const SHORTEST_GAP_S = 5;
const INTERVALS_IN_A_GAP = 2.5;

const CHARTED = {
  pack: /^(voltage|current|state_of_charge|(cell_voltage|temperature)_\d+|\w+_temperature)$/,
  bank: /^(voltage|current|state_of_charge|cell_voltage_(min|max)|temperature_max)$/,
};

export const isCharted = (key: string, kind: keyof typeof CHARTED) => CHARTED[kind].test(key);

export const isGap = (row: Row) => Object.keys(row.values).length === 0;

export const gapAt = (time: number): Row => ({ time, values: {} });

export function median(numbers: number[]): number {
  const sorted = [...numbers].sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** `<prefix>_N` for every N that some row has, in order. */
export function numberedKeys(rows: Row[], prefix: string): string[] {
  const keys = new Set<string>();
  for (const row of rows) for (const key in row.values) keys.add(key);
  return [...keys]
    .filter((key) => key.startsWith(`${prefix}_`) && numberOf(key) > 0)
    .sort((a, b) => numberOf(a) - numberOf(b));
}

export const numberOf = (key: string) => Number(key.slice(key.lastIndexOf("_") + 1));

export function sampleRow(sample: Sample, origin = 0): Row {
  const { t, cell_voltages, temperatures, ...plain } = sample;
  const all: [string, number | boolean | null][] = [
    ...Object.entries(plain),
    ...cell_voltages.map((value, at): [string, number | null] => [`cell_voltage_${at + 1}`, value]),
    ...temperatures.map((value, at): [string, number | null] => [`temperature_${at + 1}`, value]),
  ];
  const known = all.filter(([, value]) => value !== null);
  return {
    time: origin + t,
    values: Object.fromEntries(known.map(([key, value]) => [key, Number(value)])),
  };
}

/** Breaks a run of frames where some are missing. Packs differ in pace, so that is measured. */
export function withGaps(frames: Row[]): Row[] {
  const intervals = frames.slice(1).map((row, at) => row.time - (frames[at]?.time ?? 0));
  const longest = Math.max(SHORTEST_GAP_S, INTERVALS_IN_A_GAP * median(intervals));
  return frames.flatMap((row, at) => {
    const interval = intervals[at] ?? 0;
    return interval > longest ? [row, gapAt(row.time + interval / 2)] : [row];
  });
}

/** The row that a pointer at `time` reads. Undefined in a gap, or further than `reach` outside. */
export function rowAt(rows: Row[], time: number, reach: number): Row | undefined {
  const next = rows.findIndex((row) => row.time >= time);
  const around = next < 0 ? [rows.at(-1), undefined] : [rows[next - 1], rows[next]];
  const known = around.filter((row): row is Row => row !== undefined && !isGap(row));
  const distance = (row: Row) => Math.abs(row.time - time);
  const [nearest] = known.sort((a, b) => distance(a) - distance(b));
  return nearest && (known.length === 2 || distance(nearest) <= reach) ? nearest : undefined;
}
