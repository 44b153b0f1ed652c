/** A bar of full length is never less than this, so that noise does not look like imbalance. */
const SMALLEST_SCALE_MV = 10;
const NOISE_MV = 3;

export interface Cell {
  number: number;
  millivolts?: number;
  /** Deviation from the mean, from -1 to 1. */
  bar: number;
  extreme?: "highest" | "lowest";
}

/** From 0 for a spread that is only noise, where many cells tie, to 1 for a real one. */
export function emphasis(figures: CellChart["figures"]): number {
  const spread = figures ? figures.highest - figures.lowest : 0;
  return Math.min(1, Math.max(0, (spread - NOISE_MV) / (SMALLEST_SCALE_MV - NOISE_MV)));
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
  const extreme = (value: number): Cell["extreme"] => {
    if (lowest === highest) return undefined;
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
