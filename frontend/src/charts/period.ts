/** The stretch of time that the History tab shows, and the ways to move it. In seconds. */

export const HOUR = 3600;
export const DAY = 24 * HOUR;
export const SPANS = { live: 600, day: DAY, week: 7 * DAY, month: 30 * DAY };
export const SHORTEST_SPAN = 120;
const ZOOM_STEPS = [HOUR, 6 * HOUR, ...Object.values(SPANS)].sort((a, b) => a - b);

export interface Period {
  span: number;
  /** Undefined while it ends with the present. */
  end?: number;
}

export const isLive = ({ span, end }: Period) => span === SPANS.live && end === undefined;

const ending = (span: number, end: number, now: number): Period =>
  end < now - 1 ? { span, end } : { span };

/** Earlier (-1) or later (1) by its own length, but not into the future. */
export function shifted({ span, end }: Period, direction: -1 | 1, now: number): Period {
  // Time has passed since the step back, which must not leave a sliver of the present unseen.
  const wanted = (end ?? now) + direction * span;
  return ending(span, direction > 0 && wanted > now - span / 2 ? now : wanted, now);
}

/** One step in or out, around `centre` if there is one. Undefined if there is no such step. */
export function zoomed(period: Period, way: "in" | "out", now: number, centre?: number) {
  const span =
    way === "in"
      ? ZOOM_STEPS.filter((step) => step < period.span).at(-1)
      : ZOOM_STEPS.find((step) => step > period.span);
  if (!span) return undefined;
  const middle = centre ?? (period.end === undefined ? now : period.end - period.span / 2);
  return ending(span, middle + span / 2, now);
}

export function between(from: number, to: number, now: number): Period {
  const span = Math.max(SHORTEST_SPAN, to - from);
  return ending(span, (from + to + span) / 2, now);
}
