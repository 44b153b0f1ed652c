import type { Row } from "./rows";

/** The share of the time that may lie beyond the usual range, on either side. */
const RARE = 0.01;
/** A trip stays rare in a history of only some minutes. */
const BRIEF_S = 30;

/**
 * The lowest and highest value that an axis should fit, so that a brief excursion does not flatten
 * the rest. It is the range held for nearly all of the time, and whatever lies within that range's
 * own width of it. `smallestSpan` is the least that counts as its width.
 */
export function usualRange(
  rows: Row[],
  keys: string[],
  smallestSpan: number,
): [number, number] | undefined {
  const among = (values: Row["values"]) => keys.flatMap((key) => values[key] ?? []);
  const spans = rows.flatMap((row, at) => {
    const means = among(row.values);
    const seconds = (rows[at + 1]?.time ?? row.time) - row.time;
    return means.length ? { low: Math.min(...means), high: Math.max(...means), seconds } : [];
  });
  if (spans.length === 0) return undefined;
  const total = spans.reduce((sum, { seconds }) => sum + seconds, 0);
  const edge = (side: "low" | "high", outwards: number) => {
    let rest = Math.min(Math.max(RARE * total, BRIEF_S), total / 4);
    const outermostFirst = [...spans].sort((a, b) => outwards * (b[side] - a[side]));
    return (outermostFirst.find(({ seconds }) => (rest -= seconds) <= 0) ?? spans[0])?.[side] ?? 0;
  };
  const [low, high] = [edge("low", -1), edge("high", 1)];
  const reach = Math.max(high - low, smallestSpan);
  return rows
    .flatMap((row) => [...among(row.low ?? row.values), ...among(row.high ?? {})])
    .filter((value) => value >= low - reach && value <= high + reach)
    .reduce<[number, number]>(
      ([a, b], value) => [Math.min(a, value), Math.max(b, value)],
      [low, high],
    );
}

export interface Excursion {
  time: number;
  value: number;
}

/** For each row that leaves the range, its furthest value: those below, and those above. */
export function excursions(rows: Row[], keys: string[], [low, high]: [number, number]) {
  const furthest = (part: "low" | "high", pick: (...values: number[]) => number): Excursion[] =>
    rows.map((row) => ({
      time: row.time,
      value: pick(...keys.flatMap((key) => (row[part] ?? row.values)[key] ?? [])),
    }));
  return {
    below: furthest("low", Math.min).filter(({ value }) => value < low),
    above: furthest("high", Math.max).filter(({ value }) => value > high),
  };
}
