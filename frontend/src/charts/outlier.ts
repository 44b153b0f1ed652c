import { type Row, median } from "./rows";

/** Less than this is noise, or the small delay between two cells' states. */
const SMALLEST_DEVIATION_V = 0.01;
const TIMES_THE_USUAL = 2;

export interface Outlier {
  key: string;
  /** Its largest distance from the median cell, in V. Negative if below. */
  deviation: number;
}

/** The cell that strays furthest from the others, if any does clearly. `named` overrules. */
export function findOutlier(rows: Row[], cells: string[], named?: string): Outlier | undefined {
  const scores = cells.map((key) => ({ key, deviation: 0, weight: 0 }));
  for (const values of rows.flatMap((row) => [row.low ?? row.values, row.high ?? {}])) {
    const middle = median(cells.flatMap((key) => values[key] ?? []));
    for (const score of scores) {
      const deviation = (values[score.key] ?? middle) - middle || 0;
      // The fourth power lets one deep sag outweigh a long, slight offset.
      score.weight += deviation ** 4;
      if (Math.abs(deviation) > Math.abs(score.deviation)) score.deviation = deviation;
    }
  }
  const [worst, ...others] = scores.sort((a, b) => b.weight - a.weight);
  const standsOut =
    worst &&
    Math.abs(worst.deviation) >= SMALLEST_DEVIATION_V &&
    worst.weight > TIMES_THE_USUAL ** 4 * median(others.map(({ weight }) => weight));
  const found = scores.find(({ key }) => key === named) ?? (standsOut ? worst : undefined);
  return found && { key: found.key, deviation: found.deviation };
}
