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

const TALL = 170;

const PANELS: Panel[] = [
  {
    title: "tab_cells",
    sources: ["cell_voltage", "cell_voltage_max", "cell_voltage_min"],
    unit: "V",
    digits: 3,
    height: TALL,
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
    sources: ["temperature", "temperature_max", "mosfet_temperature", "ambient_temperature"],
    unit: "°C",
    digits: 1,
    height: 72,
    smallestSpan: 5,
  },
];

/** Only where it has tripped. Otherwise the cells tell more. */
const VOLTAGE: Panel = {
  title: "voltage",
  sources: ["voltage"],
  unit: "V",
  digits: 2,
  height: TALL,
  smallestSpan: 0.5,
};

const panelOf = (key: string) =>
  PANELS.find(({ sources }) => sources.includes(key.replace(/_\d+$/, ""))) ?? VOLTAGE;

export const measureOf = (key: string): Measure => panelOf(key);

/** From top to bottom. The one that has the key `lead` comes first, and is the tallest. */
export function panelsLedBy(lead?: string): Panel[] {
  if (!lead) return PANELS;
  const first = panelOf(lead);
  const others = PANELS.filter((panel) => panel !== first);
  return [
    { ...first, height: TALL },
    ...others.map((panel) => ({ ...panel, height: Math.min(panel.height, 100) })),
  ];
}

export function keysOf({ sources }: Panel, rows: Row[]): string[] {
  return sources.flatMap((source) =>
    rows.some(({ values }) => source in values) ? source : numberedKeys(rows, source),
  );
}

/** In the unit that the user chose for the entity. */
export function inUsersUnit(view: DeviceView, key: string) {
  const { unit, digits } = measureOf(key);
  return (value: number) => convert({ value, unit, digits }, view.unitOf(key, unit));
}

/** One value, or the span of several. */
export function quantityText(view: DeviceView, key: string, values: number[]): string {
  if (values.length === 0) return NO_VALUE;
  const ends = [Math.min(...values), Math.max(...values)].map(inUsersUnit(view, key));
  const texts = new Set(ends.map(({ value, digits }) => view.format(value, digits)));
  return `${[...texts].join(" … ")}\u00a0${ends[0]?.unit ?? ""}`;
}

const LABELS: Record<string, TextKey> = {
  mosfet_temperature: "mosfet_temperature",
  ambient_temperature: "ambient_temperature",
  temperature_max: "temperature_max",
  cell_voltage_min: "lowest",
  cell_voltage_max: "highest",
};

export function labelOf({ t }: DeviceView, key: string): string {
  const number = numberOf(key);
  if (number) return t(key.startsWith("cell_") ? "cell" : "temperature_number", { number });
  return LABELS[key] ? t(LABELS[key]) : "";
}
