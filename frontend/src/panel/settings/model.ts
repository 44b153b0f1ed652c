/** What the integration's `frontend/settings_*.py` send. docs/dev/websocket.md describes it. */
import type { CommandError } from "../../hass";
import type { Finding } from "../../health/finding";

export type Value = number | boolean;
export type Values = Record<string, Value>;

export interface Setting {
  key: string;
  kind: "number" | "switch" | "choice";
  /** With "°F" too, every number here and every value is in °C. */
  unit: string;
  minimum: number;
  maximum: number;
  step: number;
  /** The highest voltage that the guards accept for these cells. */
  ceiling: number | null;
  /** The usual range for this chemistry. */
  usual: [number, number] | null;
  /** Names by value. */
  choices: Record<string, string>;
  /** Whether the editor may change it at the access level `settings`. */
  editable: boolean;
  /** Whether its value can suit another pack too. */
  transferable: boolean;
}

/** `low` must stay below `high`. */
export interface Ordering {
  low: string;
  high: string;
  may_be_equal: boolean;
}

export type Access = "read_only" | "switches" | "settings";

export interface PackSettings {
  access: Access;
  layout_in_doubt: boolean;
  /** False if no access level would let anything be edited. */
  changeable: boolean;
  settings: Setting[];
  orderings: Ordering[];
  /** Only what was read back; null while unknown. */
  values: Record<string, Value | null>;
}

export interface Difference {
  key: string;
  from: Value | null;
  to: Value;
}

/** About one setting, or about the whole change if `key` is none of the differences. */
export interface Remark extends CommandError {
  key: string;
  /** The placeholders that stand for a setting, each with that setting's key. */
  named_settings?: Record<string, string>;
}

export interface Preview {
  /** In the order of writing. */
  differences: Difference[];
  obstacles: Remark[];
  side_effects: Remark[];
  risks: Finding[];
  skipped: Record<string, string>;
}

export interface Outcome {
  written: string[];
  failed: Remark | null;
}

export type Origin = "edit" | "restore" | "undo";

export interface PastChange {
  /** In seconds since 1970. */
  at: number;
  /** An undo is a restore. */
  origin: Exclude<Origin, "undo">;
  differences: Difference[];
  /** Set if a crash or a cancelled script cut it short. Its last write may not have arrived. */
  interrupted?: true;
  not_written?: Difference[];
  /** All settings, as they were before. */
  backup: object;
}
