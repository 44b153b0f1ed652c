/** What the integration's `frontend/health.py` sends, and the statistics that go with it. */
import type { Hass } from "../hass";
import { command } from "../panel/requests";

export const CHEMISTRIES = ["lifepo4", "li_ion", "lto", "other"] as const;
export type Chemistry = (typeof CHEMISTRIES)[number];

export const EXTREMES = [
  "lowest_cell",
  "highest_cell",
  "lowest_temperature",
  "highest_temperature",
] as const;

/** Times are in seconds since 1970. */
export interface Extreme {
  value: number;
  at: number;
  /** Of the cell or temperature sensor. */
  number: number | null;
}

export interface PackHealth {
  guessed_chemistry: Chemistry | null;
  chosen_chemistry: Chemistry | null;
  /** False if no protection limit could be read. */
  has_limits: boolean;
  configured_capacity: number | null;
  history: {
    since: number | null;
    last_full: number | null;
    records: Partial<Record<(typeof EXTREMES)[number] | "lowest_state_of_charge", Extreme>>;
    charges: { at: number; delta: number }[];
    capacities: { at: number; capacity: number; counted: number; uncertainty: number }[];
  };
}

export interface Health {
  /** Null for a bank. */
  pack: PackHealth | null;
  statistic_ids: Record<string, string>;
}

export interface Trends {
  /** In kWh. Undefined where nothing was recorded. */
  days: { at: number; charged?: number; discharged?: number }[];
  /** Each month's mean, in Ah. */
  capacities: { at: number; capacity: number }[];
}

const DAY_MS = 86_400_000;
const DAYS_OF_ENERGY = 14;
const DAYS_OF_CAPACITY = 3 * 365;

export const fetchHealth = (hass: Hass, deviceId: string) =>
  command<Health>(hass, "health", { device_id: deviceId });

export async function fetchTrends(hass: Hass, { statistic_ids: ids }: Health): Promise<Trends> {
  const fetch = async (key: string, period: string, days: number, type: "change" | "mean") => {
    type Found = Record<string, { start: number; change?: number; mean?: number }[]>;
    const id = ids[key];
    if (!id) return new Map<number, number>();
    const found = await hass.connection.sendMessagePromise<Found>({
      type: "recorder/statistics_during_period",
      start_time: new Date(Date.now() - days * DAY_MS).toISOString(),
      statistic_ids: [id],
      period,
      types: [type],
      units: { energy: "kWh" },
    });
    return new Map(found[id]?.map((row) => [row.start / 1000, row[type] ?? 0]));
  };
  const [charged, discharged, months] = await Promise.all([
    fetch("energy_charged", "day", DAYS_OF_ENERGY - 1, "change"),
    fetch("energy_discharged", "day", DAYS_OF_ENERGY - 1, "change"),
    fetch("measured_capacity", "month", DAYS_OF_CAPACITY, "mean"),
  ]);
  return {
    days: [...charged.keys()].map((at) => ({
      at,
      charged: charged.get(at),
      discharged: discharged.get(at),
    })),
    capacities: [...months].map(([at, capacity]) => ({ at, capacity })),
  };
}
