import type { Ordering, PackSettings, Setting } from "./model";

export interface Range {
  lowest: number;
  highest: number;
  /** The settings that narrow it, if any do. */
  above?: string;
  below?: string;
}

/** What the integration's guards accept for a number, beside these values of the others. */
export function acceptedRange(
  { key, minimum, maximum, ceiling, step }: Setting,
  orderings: Ordering[],
  values: PackSettings["values"],
): Range {
  const whole = { lowest: minimum, highest: Math.min(maximum, ceiling ?? Infinity) };
  const range: Range = { ...whole };
  for (const { low, high, may_be_equal } of orderings) {
    const partner = values[key === low ? high : low];
    if ((key !== low && key !== high) || typeof partner !== "number") continue;
    const direction = key === low ? -1 : 1;
    const bound = Number((partner + (may_be_equal ? 0 : direction * step)).toFixed(9));
    if (key === low && bound < range.highest) [range.highest, range.below] = [bound, high];
    if (key === high && bound > range.lowest) [range.lowest, range.above] = [bound, low];
  }
  // The neighbours are out of order among themselves, and the guards let that be mended.
  return range.lowest <= range.highest ? range : whole;
}
