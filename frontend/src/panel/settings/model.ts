/** What the integration's `frontend/settings_*.py` send. docs/panel.md describes it. */
import type { CommandError } from "../../hass";

export type Value = number | boolean;
export type Values = Record<string, Value>;

export interface Setting {
  key: string;
  kind: "number" | "switch" | "choice";
  unit: string;
  minimum: number;
  maximum: number;
  step: number;
  /** Names by value. */
  choices: Record<string, string>;
  /** Whether the editor may change it at the access level `settings`. */
  editable: boolean;
}

export interface PackSettings {
  access: "read_only" | "switches" | "settings";
  layout_in_doubt: boolean;
  /** False if no access level would let anything be edited. */
  changeable: boolean;
  settings: Setting[];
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
  /** All settings, as they were before. */
  backup: object;
}
