import { median } from "./charts/rows";

/** A bar of full length is never less than this, so that noise does not look like imbalance. */
const SMALLEST_SCALE_MV = 10;
/** A cell this close to the median is neither the highest nor the lowest. */
const NOISE_MV = 4;

export interface Cell {
  number: number;
  millivolts?: number;
  /** Deviation from the mean, from -1 to 1. */
  bar: number;
  extreme?: "highest" | "lowest";
}

export interface CellChart {
  cells: Cell[];
  /** In mV. Absent unless every cell is known: figures of some cells are not the pack's. */
  figures?: { mean: number; lowest: number; highest: number; scale: number };
}

/** `volts` starts at cell 1. The `skipped` numbers are no cells, and are left out. */
export function chartCells(volts: (number | undefined)[], skipped: number[] = []): CellChart {
  const all = volts
    .map((value, index) => ({
      number: index + 1,
      // Whole millivolts, so that cells which read the same are tied.
      millivolts: value === undefined ? undefined : Math.round(value * 1000),
      bar: 0,
    }))
    .filter(({ number }) => !skipped.includes(number));
  const known = all.flatMap(({ millivolts }) => millivolts ?? []);
  if (known.length === 0 || known.length < all.length) return { cells: all };
  const mean = known.reduce((sum, value) => sum + value) / known.length;
  const lowest = Math.min(...known);
  const highest = Math.max(...known);
  const scale = Math.max(SMALLEST_SCALE_MV, highest - mean, mean - lowest);
  const middle = median(known);
  const extreme = (value: number): Cell["extreme"] => {
    if (Math.abs(value - middle) <= NOISE_MV) return undefined;
    return value === highest ? "highest" : value === lowest ? "lowest" : undefined;
  };
  const cells = all.map(({ number, millivolts = mean }) => ({
    number,
    millivolts,
    bar: (millivolts - mean) / scale,
    extreme: extreme(millivolts),
  }));
  return { cells, figures: { mean, lowest, highest, scale } };
}
