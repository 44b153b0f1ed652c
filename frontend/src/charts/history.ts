/** Fetches a pack's past: from the recorder, and the last minute from the integration. */
import { convert } from "../format";
import { DOMAIN } from "../hass";
import type { DeviceView } from "../view";
import { measureOf } from "./measures";
import {
  type Change,
  type Period,
  type Statistic,
  periodRows,
  periodsOf,
  stateRows,
  withoutDowntime,
} from "./recorded";
import { type Row, type Sample, isCharted, sampleRow } from "./rows";

const HOUR = 3600;
const DAY = 24 * HOUR;
export const RANGES = { live: 600, day: DAY, week: 7 * DAY, month: 30 * DAY };
export type Range = keyof typeof RANGES;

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

type States = Record<string, { s: string; lu: number }[]>;

const iso = (time: number) => new Date(time * 1000).toISOString();

const charted = ({ device }: DeviceView) =>
  Object.entries(device.entities).filter(([key]) => isCharted(key));

export async function fetchPast(view: DeviceView, range: Range): Promise<Past> {
  const { now, samples, incidents } = await view.hass.connection
    .sendMessagePromise<Recent>({ type: `${DOMAIN}/recent_frames`, device_id: view.device.id })
    // A pack that is not loaded still has a history.
    .catch((): Recent => ({ now: Date.now() / 1000, samples: [], incidents: [] }));
  const frames = range === "live" ? samples.map((sample) => sampleRow(sample, now)) : [];
  const past = { frames, marks: incidents, skew: now - Date.now() / 1000 };
  try {
    const rows = await fetchRows(view, range, now - RANGES[range], frames[0]?.time ?? now);
    return { ...past, rows };
  } catch (failure) {
    return { ...past, rows: [], failure };
  }
}

/** Statistics as far as they reach, then states. */
async function fetchRows(view: DeviceView, range: Range, from: number, to: number): Promise<Row[]> {
  if (charted(view).length === 0) return [];
  const [restarts, periods] = await Promise.all([
    fetchRestarts(view, from),
    range === "live" ? [] : fetchPeriods(view, from, range === "day" ? from : to - 2 * HOUR),
  ]);
  const since = Math.max(from, to - DAY, periods.at(-1)?.end ?? 0);
  const states = stateRows(await fetchChanges(view, since), restarts, to);
  return [...periodRows(withoutDowntime(periods, restarts), states[0]?.time), ...states];
}

async function fetchPeriods(view: DeviceView, from: number, fineFrom: number): Promise<Period[]> {
  const entities = charted(view);
  const fetch = async (period: string, start: number) => {
    const found = await view.hass.connection.sendMessagePromise<Record<string, Statistic[]>>({
      type: "recorder/statistics_during_period",
      start_time: iso(start),
      statistic_ids: entities.map(([, id]) => id),
      period,
      types: ["mean", "min", "max"],
      units: { voltage: "V", electric_current: "A", temperature: "°C" },
    });
    return periodsOf(Object.fromEntries(entities.map(([key, id]) => [key, found[id] ?? []])));
  };
  const [hours, fine] = await Promise.all([
    fetch("hour", from),
    fetch("5minute", fineFrom - (fineFrom % HOUR)),
  ]);
  return [...hours.filter(({ end }) => end <= (fine[0]?.start ?? Infinity)), ...fine];
}

function fetchStates(view: DeviceView, ids: string[], from: number, options: object) {
  return view.hass.connection.sendMessagePromise<States>({
    type: "history/history_during_period",
    start_time: iso(from),
    entity_ids: ids,
    no_attributes: true,
    ...options,
  });
}

async function fetchChanges(view: DeviceView, from: number): Promise<Change[]> {
  const entities = charted(view);
  const ids = entities.map(([, id]) => id);
  // A minimal response would leave out a state that comes back unchanged after a restart.
  const states = await fetchStates(view, ids, from, {});
  return entities.flatMap(([key, id]) => {
    // States are in the unit that the user chose.
    const unit = view.hass.states[id]?.attributes.unit_of_measurement;
    const shown = (value: number) => convert({ ...measureOf(key), value }, unit).value;
    const [zero, step] = [shown(0), shown(1) - shown(0)];
    return (states[id] ?? []).map(({ s, lu }) => ({
      time: lu,
      key,
      value: (parseFloat(s) - zero) / step,
    }));
  });
}

/** The `connection` switch gets a new state at each start, and otherwise only when it is used. */
async function fetchRestarts(view: DeviceView, from: number): Promise<number[]> {
  const id = view.device.entities.connection;
  if (!id) return [];
  const states = await fetchStates(view, [id], from, { include_start_time_state: false });
  return (states[id] ?? []).filter(({ s }) => s !== "off").map(({ lu }) => lu);
}
