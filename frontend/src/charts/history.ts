/** Fetches a battery's past: from the recorder, and the last minute from the integration. */
import { convert } from "../format";
import { DOMAIN } from "../hass";
import type { DeviceView } from "../view";
import { measureOf } from "./measures";
import { DAY, HOUR, type Period, isLive } from "./period";
import {
  type Bucket,
  type Change,
  type Statistic,
  bucketRows,
  bucketsOf,
  stateRows,
  withoutDowntime,
} from "./recorded";
import { type Row, type Sample, isCharted, isGap, sampleRow } from "./rows";

/** A pack that is there writes some state within this time. */
const STATE_MARGIN_S = 300;

export interface Past {
  rows: Row[];
  /** What came after `rows`, frame by frame. */
  frames: Row[];
  /** When there were incidents. */
  marks: number[];
  /** Home Assistant's clock less the browser's, in seconds. */
  skew: number;
  /** What the recorder answered in place of `rows`. */
  failure?: unknown;
}

interface Recent {
  now: number;
  samples: Sample[];
  incidents: number[];
}

type States = Record<string, { s: string; lu: number; a?: { unit_of_measurement?: string } }[]>;

const iso = (time: number) => new Date(time * 1000).toISOString();

const charted = ({ device }: DeviceView) =>
  Object.entries(device.entities).filter(([key]) => isCharted(key, device.kind));

function fetchRecent({ hass, device }: DeviceView): Promise<Recent | undefined> {
  return (
    hass.connection
      .sendMessagePromise<Recent>({ type: `${DOMAIN}/recent_frames`, device_id: device.id })
      // A pack that is not loaded still has a history.
      .catch(() => undefined)
  );
}

/** A bank has no frames of its own, and is marked with the incidents of its `members`. */
export async function fetchPast(
  view: DeviceView,
  members: DeviceView[],
  period: Period,
): Promise<Past> {
  const isPack = view.device.kind === "pack";
  const answers = await Promise.all((isPack ? [view] : members).map(fetchRecent));
  const recent = answers.filter((each) => each !== undefined);
  const now = recent[0]?.now ?? Date.now() / 1000;
  const samples = (isPack && isLive(period) && recent[0]?.samples) || [];
  const frames = samples.map((sample) => sampleRow(sample, now));
  const marks = recent.flatMap(({ incidents }) => incidents);
  const past = { frames, marks, skew: now - Date.now() / 1000 };
  try {
    return { ...past, rows: await fetchRows(view, period, now, frames[0]?.time ?? now) };
  } catch (failure) {
    return { ...past, rows: [], failure };
  }
}

/** Up to an hour from states, while the recorder has them. Otherwise statistics, then states. */
async function fetchRows(view: DeviceView, period: Period, now: number, until: number) {
  if (charted(view).length === 0) return [];
  const { span, end } = period;
  const [from, to] = [(end ?? now) - span, end ?? until];
  const restarts = await fetchRestarts(view, from - STATE_MARGIN_S);
  const statesSince = async (since: number) => {
    const changes = await fetchChanges(view, since, Math.min(until, to + STATE_MARGIN_S));
    // The last state holds until the present. In the past, Home Assistant may have been down.
    const last = changes.reduce((latest, { time }) => Math.max(latest, time), since);
    return stateRows(changes, restarts, end === undefined ? to : last + 1);
  };
  if (span <= HOUR) {
    const states = await statesSince(from - (end === undefined ? 0 : STATE_MARGIN_S));
    if (end === undefined || states.some((row) => row.time > from && !isGap(row))) return states;
  }
  const fineFrom = span <= 2 * DAY ? from : now - 2 * HOUR;
  const buckets = await fetchBuckets(view, from - HOUR, fineFrom, to + HOUR);
  const since = Math.max(from, to - DAY, buckets.at(-1)?.end ?? 0);
  const states = since < to ? await statesSince(since) : [];
  return [...bucketRows(withoutDowntime(buckets, restarts), states[0]?.time), ...states];
}

async function fetchBuckets(view: DeviceView, from: number, fineFrom: number, to: number) {
  const entities = charted(view);
  const fetch = async (period: string, start: number): Promise<Bucket[]> => {
    if (start >= to) return [];
    const found = await view.hass.connection.sendMessagePromise<Record<string, Statistic[]>>({
      type: "recorder/statistics_during_period",
      start_time: iso(start - (start % HOUR)),
      end_time: iso(to),
      statistic_ids: entities.map(([, id]) => id),
      period,
      types: ["mean", "min", "max"],
      units: { voltage: "V", electric_current: "A", temperature: "°C" },
    });
    return bucketsOf(Object.fromEntries(entities.map(([key, id]) => [key, found[id] ?? []])));
  };
  const [hours, fine] = await Promise.all([fetch("hour", from), fetch("5minute", fineFrom)]);
  return [...hours.filter(({ end }) => end <= (fine[0]?.start ?? Infinity)), ...fine];
}

function fetchStates(view: DeviceView, ids: string[], from: number, options: object) {
  return view.hass.connection.sendMessagePromise<States>({
    type: "history/history_during_period",
    start_time: iso(from),
    entity_ids: ids,
    ...options,
  });
}

async function fetchChanges(view: DeviceView, from: number, to: number): Promise<Change[]> {
  const entities = charted(view);
  const ids = entities.map(([, id]) => id);
  // A minimal response would leave out a state that comes back unchanged after a restart.
  const states = await fetchStates(view, ids, from, { end_time: iso(to) });
  return entities.flatMap(([key, id]) => {
    const measure = measureOf(key);
    return (states[id] ?? []).map(({ s, lu, a }) => {
      // Each state is in the unit that was chosen at its time.
      const shown = (value: number) => convert({ ...measure, value }, a?.unit_of_measurement).value;
      return { time: lu, key, value: (parseFloat(s) - shown(0)) / (shown(1) - shown(0)) };
    });
  });
}

/** These entities get a new state at each start, and otherwise only when readings stop or resume. */
async function fetchRestarts(view: DeviceView, from: number): Promise<number[]> {
  const { connection, packs_online } = view.device.entities;
  const id = connection ?? packs_online;
  if (!id) return [];
  const options = { include_start_time_state: false, no_attributes: true };
  const states = await fetchStates(view, [id], from, options);
  return (states[id] ?? []).filter(({ s }) => s !== "off").map(({ lu }) => lu);
}
