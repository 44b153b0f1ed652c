import { html, nothing, type TemplateResult } from "lit";
import { type CellChart, chartCells } from "./cells";
import type { LiveDevice } from "./feed";
import { NO_VALUE, convert, formatNumber } from "./format";
import { DOMAIN, type Hass, openHistory } from "./hass";
import { type Translate, translator } from "./localize";

/** The feed's unit and the decimals to show, by entity key. */
const MEASURES: [RegExp, string, number][] = [
  [/^voltage$/, "V", 2],
  [/^cell_voltage_/, "V", 3],
  [/^current$/, "A", 1],
  [/^balance_current$/, "A", 2],
  [/^power$/, "W", 0],
  [/^state_of_/, "%", 0],
  [/_capacity$/, "Ah", 1],
  [/energy/, "kWh", 2],
  [/temperature/, "°C", 1],
];

/** One device at one moment, in the user's language, units and number format. */
export class DeviceView {
  readonly t: Translate;

  constructor(
    readonly hass: Hass,
    readonly device: LiveDevice,
    private readonly opensHistory = true,
  ) {
    this.t = translator(hass.locale.language);
  }

  /** For use inside something that is tappable as a whole. */
  untappable(): DeviceView {
    return new DeviceView(this.hass, this.device, false);
  }

  /** Also true while the value is unavailable, so that the card keeps its shape. */
  has(key: string): boolean {
    return key in this.device.values || key in this.device.entities;
  }

  number(key: string): number | undefined {
    const value = this.device.values[key];
    return typeof value === "number" ? value : undefined;
  }

  flag(key: string): boolean | undefined {
    const value = this.device.values[key];
    return typeof value === "boolean" ? value : undefined;
  }

  /** Every N of `<prefix>_N`. An entity outlives its cell, so live values have the last word. */
  numbered(prefix: string): number[] {
    const { available, values, entities } = this.device;
    const pattern = new RegExp(`^${prefix}_(\\d+)$`);
    const among = (keys: object) =>
      Object.keys(keys)
        .flatMap((key) => pattern.exec(key)?.[1] ?? [])
        .map(Number)
        .sort((a, b) => a - b);
    return among(available ? values : entities);
  }

  cellChart(): CellChart {
    const length = this.device.cell_count || Math.max(0, ...this.numbered("cell_voltage"));
    const volts = Array.from({ length }, (_, at) => this.number(`cell_voltage_${at + 1}`));
    return chartCells(volts, this.device.skipped_cells);
  }

  format(value: number | undefined, digits = 0): string {
    return value === undefined ? NO_VALUE : formatNumber(this.hass.locale, value, digits);
  }

  /** The one chosen for the entity. Its state would tell too, but only once it is next written. */
  unitOf(key: string, feedUnit: string): string {
    const usual = feedUnit === "°C" ? this.hass.config.unit_system.temperature : feedUnit;
    return this.device.units?.[key] ?? usual;
  }

  /** The number and its unit. */
  parts(key: string): [string, string] {
    const value = this.number(key);
    if (value === undefined) return [NO_VALUE, ""];
    const [, unit = "", digits = 0] = MEASURES.find(([pattern]) => pattern.test(key)) ?? [];
    const shown = convert({ value, unit, digits }, this.unitOf(key, unit));
    return [this.format(shown.value, shown.digits), shown.unit];
  }

  text(key: string): string {
    return this.parts(key).join("\u00a0").trim();
  }

  alarmName(name: string): string {
    const bit = /^unknown_(\d+)$/.exec(name)?.[1];
    if (bit) return this.t("unknown_alarm", { bit });
    const path = `component.${DOMAIN}.entity.event.alarm.state_attributes.alarm.state.${name}`;
    return this.hass.localize(path) || name.replaceAll("_", " ");
  }

  alarmNames(names: string[]): string {
    return names.map((name) => this.alarmName(name)).join(", ");
  }

  /** A button that opens the entity's history, or plain content if there is no such entity. */
  tappable(key: string, classes: string, content: unknown, label?: string): TemplateResult {
    const entityId = this.device.entities[key];
    if (!entityId || !this.opensHistory) {
      return html`<div class=${classes} data-key=${key} title=${label ?? nothing}>${content}</div>`;
    }
    return html`<button
      class=${classes}
      data-key=${key}
      title=${label ?? nothing}
      aria-label=${label ?? nothing}
      @click=${(event: Event) => openHistory(event.currentTarget as EventTarget, entityId)}
    >
      ${content}
    </button>`;
  }
}
