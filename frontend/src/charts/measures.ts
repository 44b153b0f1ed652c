/** The chart's panels, and how their values are written. */
import { NO_VALUE, convert } from "../format";
import type { TextKey } from "../localize";
import type { DeviceView } from "../view";
import { type Row, numberOf, numberedKeys } from "./rows";

interface Measure {
  unit: string;
  digits: number;
}

export interface Panel extends Measure {
  title: TextKey;
  height: number;
  /** The axis never spans less, so that noise does not look like an event. */
  smallestSpan: number;
  /** An entity key, or the prefix of numbered ones. */
  sources: string[];
}

export const PANELS: Panel[] = [
  {
    title: "tab_cells",
    sources: ["cell_voltage"],
    unit: "V",
    digits: 3,
    height: 170,
    smallestSpan: 0.03,
  },
  { title: "current", sources: ["current"], unit: "A", digits: 1, height: 84, smallestSpan: 5 },
  {
    title: "state_of_charge",
    sources: ["state_of_charge"],
    unit: "%",
    digits: 0,
    height: 64,
    smallestSpan: 10,
  },
  {
    title: "tab_temperatures",
    sources: ["temperature", "mosfet_temperature", "ambient_temperature"],
    unit: "°C",
    digits: 1,
    height: 72,
    smallestSpan: 5,
  },
];

export function measureOf(key: string): Measure {
  const source = key.replace(/_\d+$/, "");
  return PANELS.find(({ sources }) => sources.includes(source)) ?? { unit: "V", digits: 2 };
}

export function keysOf({ sources }: Panel, rows: Row[]): string[] {
  return sources.flatMap((source) =>
    rows.some(({ values }) => source in values) ? source : numberedKeys(rows, source),
  );
}

/** In the unit that the user chose for the entity. */
export function inUsersUnit({ hass, device }: DeviceView, key: string) {
  const { unit, digits } = measureOf(key);
  const usual = unit === "°C" ? hass.config.unit_system.temperature : unit;
  const chosen = hass.states[device.entities[key] ?? ""]?.attributes.unit_of_measurement ?? usual;
  return (value: number) => convert({ value, unit, digits }, chosen);
}

/** One value, or the span of several. */
export function quantityText(view: DeviceView, key: string, values: number[]): string {
  if (values.length === 0) return NO_VALUE;
  const ends = [Math.min(...values), Math.max(...values)].map(inUsersUnit(view, key));
  const texts = new Set(ends.map(({ value, digits }) => view.format(value, digits)));
  return `${[...texts].join(" … ")}\u00a0${ends[0]?.unit ?? ""}`;
}

export function labelOf({ t }: DeviceView, key: string): string {
  if (key === "mosfet_temperature" || key === "ambient_temperature") return t(key);
  if (key.startsWith("temperature_")) return t("probe", { number: numberOf(key) });
  return key.startsWith("cell_voltage_") ? t("cell", { number: numberOf(key) }) : "";
}
