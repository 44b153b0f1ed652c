/** What the integration's `frontend` package sends. docs/dev/websocket.md describes it. */
import type { Finding } from "./health/finding";

export type LinkState =
  "connected" | "connecting" | "waiting_for_turn" | "disconnected" | "paused" | "not_loaded";

export interface Alarm {
  name: string;
  problem: boolean;
  /** The switches whose MOSFET it can hold off. */
  blocks: string[];
}

/** A MOSFET that a problem holds open. */
export interface CutOff {
  way: "charge" | "discharge";
  alarms: string[];
  /** A sentence on what ends it. */
  ends: string;
}

export interface Incident {
  id: string;
  /** In ISO 8601. */
  at: string;
  alarms: string[];
}

export interface Device {
  kind: "pack" | "bank";
  name: string;
  /** Place among the devices of its kind, oldest first. */
  position: number;
  /** Enabled entities that the user may read, by key. */
  entities: Record<string, string>;
  /** The units that the user has chosen for single entities, by key. */
  units?: Record<string, string>;
  /** Switches that the user may operate. */
  controls: string[];
  link: LinkState;
  available: boolean;
  /** In V, A, W, Ah, kWh, %, °C, Ω and minutes. Empty while unavailable. */
  values: Record<string, number | boolean | null>;
  failure?: string | null;
  /** Seconds since the last frame, when this was sent. */
  age?: number | null;
  /** How many have come. */
  frames?: number | null;
  alarms?: Alarm[] | null;
  cut_off?: CutOff[] | null;
  /** Newest first. */
  unread?: Incident[] | null;
  /** Only while unavailable. `at` is in seconds since 1970. */
  last_known?: { state_of_charge: number; at: number } | null;
  /** The highest cell number. */
  cell_count?: number;
  /** Numbers below it that the pack does not use. */
  skipped_cells?: number[];
  balancing_cells?: number[] | null;
  weakest_cell?: { cell: number; reason: "high_resistance" | "low_capacity" } | null;
  information?: Partial<Record<InformationKey, string | null>> | null;
  /** What the integration keeps for a pack, and knows even while that is away. */
  preferences?: {
    connection?: { value: boolean; controllable: boolean };
    /** `holding` while the limit has stopped the charge. Null for a bank whose packs differ. */
    charge_limit?: {
      value: number | null;
      controllable: boolean;
      holding: boolean;
      status: string;
    };
    full_charge?: { value: boolean; controllable: boolean };
    full_charge_interval?: { value: number | null; controllable: boolean };
  };
  /** Of the check-up, dangers first. Null until it has run. */
  findings?: Finding[] | null;
  members?: number;
  /** The device ids of those members that exist. */
  member_ids?: string[];
  wiring?: "parallel" | "series";
  /** Each member's part of a bank's current, in %, by device id. Empty at rest. */
  load_shares?: Record<string, number>;
  /** Whose a bank's lowest cell, highest cell and highest temperature are, by key. */
  extremes?: Record<string, { pack: string; cell?: number }>;
}

export const INFORMATION_KEYS = [
  "manufacturer",
  "model",
  "hardware_version",
  "software_version",
  "manufacture_date",
  "address",
] as const;
type InformationKey = (typeof INFORMATION_KEYS)[number];

/** By device id: every field of a new device, the changed ones of a known one, null if gone. */
export type Changes<T = Device> = Record<string, Partial<T> | null>;

export interface Raw {
  layout: string;
  layout_in_doubt: boolean;
  counters: Record<string, number>;
  /** The newest frame of each kind, in hex. */
  frames: Record<string, string>;
  last_kind: string | null;
  events: { timestamp: number; event: LinkState; reason: string | null }[];
}
