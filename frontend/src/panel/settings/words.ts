/** A setting and its values in the user's language. */
import { NO_VALUE, formatNumber } from "../../format";
import { DOMAIN, type Locale } from "../../hass";
import { isTextKey } from "../../localize";
import type { DeviceView } from "../../view";
import type { Setting, Value } from "./model";

/** Numbered settings share a text: `soc_80_voltage` has that of `soc_N_voltage`. */
const unnumbered = (key: string) => key.replace(/\d+/, "N");
const numberIn = (key: string) => ({ number: /\d+/.exec(key)?.[0] ?? "" });

/** That of its entity. The frontend names only those that can never have one. */
export function settingName({ hass, t }: DeviceView, key: string): string {
  for (const platform of ["number", "switch", "select"]) {
    const name = hass.localize(`component.${DOMAIN}.entity.${platform}.${key}.name`);
    if (name) return name;
  }
  const own = [key, unnumbered(key)].map((each) => `setting_${each}`).find(isTextKey);
  return own ? t(own, numberIn(key)) : key.replaceAll("_", " ");
}

/** The text for the longest ending of the key that has one: `help_delay` serves many. */
export function settingHelp({ t }: DeviceView, key: string): string {
  const words = unnumbered(key).split("_");
  const found = words.map((_, from) => `help_${words.slice(from).join("_")}`).find(isTextKey);
  return found ? t(found, numberIn(key)) : "";
}

/** As the vendors' apps name the settings, by a part of the key. */
const ABBREVIATIONS: [RegExp, string][] = [
  [/overvoltage/, "OVP"],
  [/undervoltage/, "UVP"],
  [/overtemperature/, "OTP"],
  [/undertemperature/, "UTP"],
  [/overcurrent|^max_(dis)?charge_current/, "OCP"],
  [/short_circuit/, "SCP"],
  [/cell_overvoltage/, "COVP"],
  [/cell_undervoltage/, "CUVP"],
  [/pack_overvoltage/, "POVP"],
  [/pack_undervoltage/, "PUVP"],
  [/^request_charge/, "RCV"],
  [/^request_float/, "RFV"],
];

/** Whether every word of the search is in the setting's name, help, key or abbreviations. */
export function matchesSearch(view: DeviceView, key: string, search: string): boolean {
  const suffix = key.includes("_recovery") ? "R" : "";
  const short = ABBREVIATIONS.flatMap(([part, name]) => (part.test(key) ? name + suffix : []));
  const text = [settingName(view, key), settingHelp(view, key), key, ...short].join(" ");
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.toLowerCase().includes(word));
}

export const FAHRENHEIT = "°F";

export const inOwnersUnit = (setting: Setting, temperatureUnit: string): Setting =>
  setting.unit === "°C" && temperatureUnit === FAHRENHEIT
    ? { ...setting, unit: FAHRENHEIT }
    : setting;

const decimalsOf = (step: number) => Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));

export const decimalMark = (locale: Locale) =>
  formatNumber(locale, 0.5, 1).includes(",") ? "," : ".";

/** Never grouped, so that a comma and a point can both only be the decimal mark. */
export function numberText(locale: Locale, setting: Setting, value: number): string {
  const fixed =
    setting.unit === FAHRENHEIT
      ? (value * 1.8 + 32).toFixed(1)
      : value.toFixed(decimalsOf(setting.step));
  // Millivolts matter, but 100.000 A would read as a hundred thousand.
  return (setting.unit === "V" ? fixed : String(Number(fixed))).replace(".", decimalMark(locale));
}

export const stepText = (locale: Locale, setting: Setting) =>
  numberText(locale, { ...setting, unit: "" }, setting.step);

/** Undefined unless the text is a number that the setting can hold exactly, or any one in °F. */
export function parseNumber(setting: Setting, text: string): number | undefined {
  const plain = text.trim().replace(",", ".").replace("−", "-");
  if (!/^[+-]?(\d{1,12}\.?\d*|\.\d+)$/.test(plain)) return undefined;
  if (setting.unit === FAHRENHEIT) {
    const nearest = Math.round((Number(plain) - 32) / 1.8 / setting.step) * setting.step;
    return Number(nearest.toFixed(decimalsOf(setting.step)));
  }
  // Whoever types 1.000 where there are no decimals means a thousand.
  if (setting.step >= 1 && /\.\d{3}$/.test(plain)) return undefined;
  const steps = Number(plain) / setting.step;
  return Math.abs(steps - Math.round(steps)) < 1e-6 ? Number(plain) : undefined;
}

export const withUnit = (text: string, { unit }: Setting) => (unit ? `${text}\u00a0${unit}` : text);

export function valueText(view: DeviceView, setting: Setting | undefined, value?: Value | null) {
  if (value == null) return NO_VALUE;
  if (typeof value === "boolean") return view.t(value ? "on" : "off");
  if (!setting) return String(value);
  if (setting.kind !== "choice") {
    return withUnit(numberText(view.hass.locale, setting, value), setting);
  }
  const name = setting.choices[value] ?? String(value);
  return (
    view.hass.localize(`component.${DOMAIN}.entity.select.${setting.key}.state.${name}`) ||
    view.hass.localize(`component.${DOMAIN}.selector.${setting.key}.options.${name}`) ||
    name
  );
}
