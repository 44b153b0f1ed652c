/** Times on the charts, in the zone and format of the user's profile. */
import { HOUR_CYCLES, formatMoment } from "../format";
import type { DeviceView } from "../view";

const DAY = 86_400;

export function zoneOf({ hass }: DeviceView): string {
  return hass.locale.time_zone === "server"
    ? hass.config.time_zone
    : new Intl.DateTimeFormat().resolvedOptions().timeZone;
}

export function momentText({ hass }: DeviceView, time: number): string {
  return formatMoment(hass.locale, hass.config.time_zone, time);
}

/** For a tick on an axis whose ticks are `step` seconds apart. */
export function clockLabel(view: DeviceView, time: number, step: number): string {
  const { language, time_format } = view.hass.locale;
  return new Date(time * 1000).toLocaleString(time_format === "system" ? undefined : language, {
    ...(step >= DAY ? { month: "short", day: "numeric" } : { hour: "numeric", minute: "2-digit" }),
    second: step < 60 ? "2-digit" : undefined,
    hourCycle: HOUR_CYCLES[time_format],
    timeZone: zoneOf(view),
  });
}

/** Seconds from a trip. */
export function offsetText(view: DeviceView, seconds: number, digits = 1): string {
  if (seconds === 0) return view.t("trip");
  return `${seconds > 0 ? "+" : ""}${view.format(seconds, digits)}\u00a0s`;
}
