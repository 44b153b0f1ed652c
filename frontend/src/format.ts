import type { Locale } from "./hass";

export const NO_VALUE = "–";

/** The profile's number formats, by a locale that writes numbers that way. */
const NUMBER_LOCALES: Record<string, string> = {
  comma_decimal: "en-US",
  decimal_comma: "de",
  space_comma: "fr",
  quote_decimal: "de-CH",
  none: "en-US",
};

/** From the feed's unit to one that the user can choose: factor, offset and extra decimals. */
const CONVERSIONS: Record<string, Record<string, [number, number, number]>> = {
  "°C": { "°F": [1.8, 32, 0], K: [1, 273.15, 0] },
  V: { mV: [1000, 0, -3] },
  A: { mA: [1000, 0, -3] },
  W: { kW: [0.001, 0, 2] },
  kWh: { Wh: [1000, 0, -3], MWh: [0.001, 0, 3] },
};

export interface Quantity {
  value: number;
  unit: string;
  digits: number;
}

/** Leaves the quantity as it is if there is no way to that unit. */
export function convert(quantity: Quantity, unit: string | undefined): Quantity {
  const conversion = unit && CONVERSIONS[quantity.unit]?.[unit];
  if (!conversion) return quantity;
  const [factor, offset, extraDigits] = conversion;
  const digits = Math.max(0, quantity.digits + extraDigits);
  return { value: quantity.value * factor + offset, unit, digits };
}

// Making a formatter costs far more than using one, and a frame has dozens of numbers.
const formatters = new Map<string, Intl.NumberFormat>();

function formatter(language: string | undefined, options: Intl.NumberFormatOptions) {
  const key = JSON.stringify([language, options]);
  const made = formatters.get(key) ?? new Intl.NumberFormat(language, options);
  formatters.set(key, made);
  return made;
}

export function formatNumber(locale: Locale, value: number, digits = 0): string {
  const format = locale.number_format;
  const language = format === "system" ? undefined : (NUMBER_LOCALES[format] ?? locale.language);
  const roundsToZero = Math.abs(value) < 0.5 / 10 ** digits;
  return formatter(language, {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    useGrouping: format !== "none",
  }).format(roundsToZero ? 0 : value);
}

/** For a sentence from the server, whose plain spaces would let a line break before a unit. */
export const keepUnitsTogether = (text: string) =>
  text.replace(/(\d) (?=(?:[VA%s]|°[CF])(?!\p{L}))/gu, "$1\u00a0");

const TIME_UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["min", 60],
] as const;

/** In its two largest units; seconds only below a minute. */
export function formatDuration(seconds: number): string {
  const largest = TIME_UNITS.findIndex(([, length]) => seconds >= length);
  if (largest < 0) return `${Math.floor(seconds)}\u00a0s`;
  const parts = [];
  let rest = seconds;
  for (const [unit, length] of TIME_UNITS.slice(largest, largest + 2)) {
    if (rest >= length) parts.push(`${Math.floor(rest / length)}\u00a0${unit}`);
    rest %= length;
  }
  return parts.join(" ");
}

export const HOUR_CYCLES: Record<string, "h12" | "h23"> = { "12": "h12", "24": "h23" };

export function formatMoment(locale: Locale, serverZone: string, timestamp: number): string {
  return new Date(timestamp * 1000).toLocaleString(
    locale.time_format === "system" ? undefined : locale.language,
    {
      month: "short",
      day: "numeric",
      hour: "numeric",
      minute: "2-digit",
      second: "2-digit",
      hourCycle: HOUR_CYCLES[locale.time_format],
      timeZone: locale.time_zone === "server" ? serverZone : undefined,
    },
  );
}
