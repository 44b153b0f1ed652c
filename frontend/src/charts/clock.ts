/** Times on the charts, in the zone and format of the user's profile. */
import { HOUR_CYCLES, formatMoment } from "../format";
import type { DeviceView } from "../view";
import { DAY } from "./period";

export function zoneOf({ hass }: DeviceView): string {
  return hass.locale.time_zone === "server"
    ? hass.config.time_zone
    : new Intl.DateTimeFormat().resolvedOptions().timeZone;
}

export function momentText({ hass }: DeviceView, time: number): string {
  return formatMoment(hass.locale, hass.config.time_zone, time);
}

const DATE = { month: "short", day: "numeric" } as const;
const TIME = { hour: "numeric", minute: "2-digit" } as const;

function clock(view: DeviceView, options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat {
  const { language, time_format } = view.hass.locale;
  return new Intl.DateTimeFormat(time_format === "system" ? undefined : language, {
    ...options,
    hourCycle: HOUR_CYCLES[time_format],
    timeZone: zoneOf(view),
  });
}

/** For a tick on an axis whose ticks are `step` seconds apart. */
export function clockLabel(view: DeviceView, time: number, step: number): string {
  const second = step < 60 ? "2-digit" : undefined;
  return clock(view, step >= DAY ? DATE : { ...TIME, second }).format(time * 1000);
}

export function periodText(view: DeviceView, from: number, to: number): string {
  const options = to - from > 2 * DAY ? DATE : { ...DATE, ...TIME };
  return clock(view, options).formatRange(from * 1000, to * 1000);
}

/** Seconds from a trip. */
export function offsetText(view: DeviceView, seconds: number, digits = 1): string {
  if (seconds === 0) return view.t("trip");
  return `${seconds > 0 ? "+" : ""}${view.format(seconds, digits)}\u00a0s`;
}
