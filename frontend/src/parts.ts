/** Pieces that both cards show. */
import {
  mdiAlertCircle,
  mdiArrowDownBold,
  mdiBatteryAlertVariantOutline,
  mdiBluetoothOff,
  mdiInformationOutline,
  mdiLightningBolt,
  mdiPower,
  mdiWrench,
} from "@mdi/js";
import { css, html, nothing } from "lit";
import { formatDuration } from "./format";
import { DOMAIN } from "./hass";
import type { DeviceView } from "./view";

/** A pack at rest reads a few tenths of an ampere either way. */
const IDLE_BELOW_A = 0.5;
/** Polled packs answer every 2 s; a count that ran 0, 1, 2 would only flicker. */
const JUST_NOW_S = 3;
const LOW_PERCENT = 20;
const CRITICAL_PERCENT = 10;

export const icon = (path: string, classes = "") =>
  html`<svg class="icon ${classes}" viewBox="0 0 24 24" aria-hidden="true">
    <path d=${path}></path>
  </svg>`;

export const errorNotice = (text: string | undefined) =>
  text ? html`<p class="notice problem" role="alert">${icon(mdiAlertCircle)}${text}</p>` : nothing;

export const facts = (rows: [string, unknown][]) =>
  html`<dl class="facts">
    ${rows.map(
      ([term, value]) =>
        html`<div>
          <dt>${term}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;

export function linkStatus({ device, t }: DeviceView) {
  const { age, link, available } = device;
  const healthy = link === "connected" || link === "waiting_for_turn";
  const tone = !available ? "down" : healthy ? "up" : "shaky";
  let when = "";
  if (age != null)
    when = age < JUST_NOW_S ? t("just_now") : t("ago", { time: formatDuration(age) });
  return html`<p class="link ${tone}">${t(`link_${link}`)}${when && ` · ${when}`}</p>`;
}

export function figure(view: DeviceView, key: string, label: string, parts = view.parts(key)) {
  const [value, unit] = parts;
  const content = html`<span class="label">${label}</span>
    <span class="value"><b>${value}</b> <small>${unit}</small></span>`;
  return view.tappable(key, "figure", content);
}

export function electricalFigures(view: DeviceView) {
  return (["voltage", "current", "power"] as const)
    .filter((key) => view.has(key))
    .map((key) => figure(view, key, view.t(key)));
}

function flowOf(view: DeviceView) {
  const current = view.number("current");
  if (current === undefined) return undefined;
  return Math.abs(current) < IDLE_BELOW_A ? "idle" : current > 0 ? "charging" : "discharging";
}

/** A switch that is off comes first. It is why no current flows, so "Idle" would mislead. */
export function activity(view: DeviceView) {
  const flow = flowOf(view);
  if (!flow) return nothing;
  const off = (["discharge", "charge"] as const)
    .filter((way) => view.flag(`${way}_switch`) === false)
    .map((way) => html`<span class="activity off">${icon(mdiPower)}${view.t(`${way}_off`)}</span>`);
  if (flow === "idle")
    return off.length ? off : html`<span class="activity">${view.t(flow)}</span>`;
  const symbol = flow === "charging" ? mdiLightningBolt : mdiArrowDownBold;
  return [...off, html`<span class="activity">${icon(symbol)}${view.t(flow)}</span>`];
}

export function chargeLevel(view: DeviceView): "" | "low" | "critical" {
  const percent = view.number("state_of_charge");
  if (percent === undefined || percent > LOW_PERCENT) return "";
  return percent > CRITICAL_PERCENT ? "low" : "critical";
}

export function lowChargeNotice(view: DeviceView) {
  const level = chargeLevel(view);
  if (!level) return nothing;
  return html`<p class="notice ${level === "low" ? "caution" : "problem"}">
    ${icon(mdiBatteryAlertVariantOutline)}${view.t(`charge_${level}`)}
  </p>`;
}

/** The estimate follows a smoothed current, so it lingers after charging has stopped. */
export function timeLeft(view: DeviceView) {
  const flow = flowOf(view);
  const key = flow === "charging" ? "time_to_full" : "time_to_empty";
  const minutes = view.number(key);
  if (flow === "idle" || minutes === undefined) return nothing;
  const time = formatDuration(Math.max(1, Math.round(minutes)) * 60);
  return view.tappable(key, "muted", view.t(key, { time }));
}

export function capacity(view: DeviceView) {
  if (view.number("remaining_capacity") === undefined) return nothing;
  const remaining = view.tappable("remaining_capacity", "", view.text("remaining_capacity"));
  const full = view.t("of_full", { full: view.text("full_capacity") });
  return html`<span class="capacity muted">
    ${remaining}
    ${view.number("full_capacity") === undefined ? nothing : view.tappable("full_capacity", "", full)}
  </span>`;
}

export function failureText({ hass }: DeviceView, key: string | null | undefined): string {
  return key ? hass.localize(`component.${DOMAIN}.exceptions.${key}.message`) : "";
}

/** That there is no data, or else every active alarm. */
export function notices(view: DeviceView, reason = "") {
  const { alarms, available } = view.device;
  const items = available
    ? (alarms ?? []).map(({ name, problem }) =>
        view.tappable("problem", problem ? "notice alarm problem" : "notice alarm", [
          icon(problem ? mdiAlertCircle : mdiInformationOutline),
          view.alarmName(name),
        ]),
      )
    : html`<p class="notice">${icon(mdiBluetoothOff)}${view.t("no_data")} ${reason}</p>`;
  return html`<div class="notices" aria-live="polite">${items}</div>`;
}

export function weakestCellNotice(view: DeviceView) {
  const weakest = view.device.weakest_cell;
  if (!weakest) return nothing;
  const text = view.t(`weakest_${weakest.reason}`, { number: weakest.cell });
  return view.tappable("weakest_cell", "notice caution", [icon(mdiWrench), text]);
}

export const partStyles = css`
  .name {
    font-size: 16px;
    font-weight: 500;
    line-height: 22px;
    overflow-wrap: anywhere;
  }
  .link {
    color: var(--muted);
    font-size: 12px;
  }
  .link::before {
    content: "";
    display: inline-block;
    box-sizing: border-box;
    width: 8px;
    height: 8px;
    margin-inline-end: 6px;
    border: 1.5px solid;
    border-radius: 50%;
  }
  .link.up::before {
    border: 4px solid var(--good);
  }
  .link.shaky::before {
    border: 2px solid var(--warning);
  }
  .activity {
    display: flex;
    align-items: center;
    gap: 4px;
    font-weight: 500;
  }
  .activity .icon {
    width: 16px;
    height: 16px;
    color: var(--accent);
  }
  .activity.off .icon {
    color: var(--warning);
  }
  .capacity {
    display: flex;
    flex-wrap: wrap;
    gap: 0 0.3em;
  }
  .figures {
    display: flex;
    flex-wrap: wrap;
    justify-content: space-between;
    gap: 8px 12px;
  }
  .figure {
    display: grid;
    flex: 1 1 0;
    min-width: max-content;
    line-height: 1.35;
    white-space: nowrap;
  }
  .figure .label {
    color: var(--muted);
    font-size: 12px;
  }
  .figure .value {
    font-size: 18px;
  }
  .figure small {
    color: var(--muted);
    font-size: 12px;
  }
  .notices {
    display: grid;
    gap: 4px;
  }
  /* Still in the page, so that a screen reader announces the first alarm. */
  .notices:empty {
    position: absolute;
  }
  .alarm.problem {
    font-weight: 500;
  }
  .unavailable {
    --accent: var(--disabled-color, #bdbdbd) !important;
    color: var(--muted);
  }
`;
