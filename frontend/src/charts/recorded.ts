/** Turns Home Assistant's states and statistics into rows. */
import { type Row, type Values, gapAt, isGap } from "./rows";

export interface Change {
  time: number;
  key: string;
  /** NaN while unavailable. */
  value: number;
}

/** Times in ms, as the recorder sends them. */
export interface Statistic {
  start: number;
  end: number;
  mean?: number | null;
  min?: number | null;
  max?: number | null;
}

/** The statistics of five minutes or an hour. */
export interface Bucket extends Required<Row> {
  start: number;
  end: number;
}

/** The states of one frame are written one after the other. */
const SAME_FRAME_S = 0.25;
/** A state that has stood for longer is drawn as a step, not as a slope. */
const LONGEST_SLOPE_S = 6;

/**
 * A state holds until the next. But Home Assistant records nothing of its own absence, so it
 * does not hold up to one of the `restarts`.
 */
export function stateRows(changes: Change[], restarts: number[], end: number): Row[] {
  const rows: Row[] = [];
  const holdUntil = (time: number) => {
    const last = rows.at(-1);
    if (!last || isGap(last) || time - last.time <= LONGEST_SLOPE_S) return;
    const wasDown = restarts.some((at) => at > last.time + 1 && at <= time + LONGEST_SLOPE_S);
    rows.push(wasDown ? gapAt(last.time + 1) : { time: time - 1, values: last.values });
  };
  const present = new Map<string, number>();
  for (const { time, key, value } of [...changes].sort((a, b) => a.time - b.time)) {
    if (time >= end) break;
    if (Number.isNaN(value)) present.delete(key);
    else present.set(key, value);
    const last = rows.at(-1);
    const values = Object.fromEntries(present);
    if (last && time - last.time < SAME_FRAME_S) {
      last.values = values;
    } else {
      holdUntil(time);
      rows.push({ time, values });
    }
  }
  holdUntil(end);
  return rows;
}

export function bucketsOf(statistics: Record<string, Statistic[]>): Bucket[] {
  const buckets = new Map<number, Bucket>();
  for (const [key, list] of Object.entries(statistics)) {
    for (const { mean, min, max, ...span } of list) {
      if (mean == null) continue;
      const [start, end] = [span.start / 1000, span.end / 1000];
      const empty = { start, end, time: (start + end) / 2, values: {}, low: {}, high: {} };
      const bucket: Bucket = buckets.get(start) ?? empty;
      buckets.set(start, bucket);
      bucket.values[key] = mean;
      bucket.low[key] = min ?? mean;
      bucket.high[key] = max ?? mean;
    }
  }
  return [...buckets.values()].sort((a, b) => a.start - b.start);
}

const isFrozen = (low: Values, high: Values) =>
  Object.keys(low).every((key) => low[key] === high[key]);

/** After a restart the recorder fills the time that it missed with the last states. Those go. */
export function withoutDowntime(buckets: Bucket[], restarts: number[]): Bucket[] {
  const filled = new Set<Bucket>();
  for (const restart of restarts) {
    for (const bucket of buckets.filter(({ end }) => end <= restart).reverse()) {
      if (!isFrozen(bucket.low, bucket.high)) break;
      filled.add(bucket);
    }
  }
  return buckets.filter((bucket) => !filled.has(bucket));
}

/** With a gap wherever a bucket is missing. `next` is the time of whatever follows them. */
export function bucketRows(buckets: Bucket[], next = 0): Row[] {
  return buckets.flatMap((bucket, at) =>
    (buckets[at + 1]?.start ?? next) > bucket.end + 1 ? [bucket, gapAt(bucket.end)] : [bucket],
  );
}
