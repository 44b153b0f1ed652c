/** What a battery is doing, in words and in colour. The rows, the card and the bank page show it. */
import { mdiArrowDownBold, mdiLightningBolt, mdiPower, mdiPowerPlugOff } from "@mdi/js";
import { css, html, nothing } from "lit";
import { formatDuration } from "./format";
import { fullInText } from "./limit-status";
import { icon } from "./parts";
import type { DeviceView } from "./view";

/** A pack at rest reads a few tenths of an ampere either way. */
const IDLE_BELOW_A = 0.5;
/** Polled packs answer every 2 s; a count that ran 0, 1, 2 would only flicker. */
const JUST_NOW_S = 3;
const LOW_PERCENT = 20;
const CRITICAL_PERCENT = 10;

export function agoText({ t }: DeviceView, seconds: number): string {
  return seconds < JUST_NOW_S ? t("just_now") : t("ago", { time: formatDuration(seconds) });
}

export function linkStatus(view: DeviceView) {
  const { age, link, available } = view.device;
  const healthy = link === "connected" || link === "waiting_for_turn";
  const tone = !available ? "down" : healthy ? "up" : "shaky";
  const when = age == null ? "" : ` · ${agoText(view, age)}`;
  return html`<p class="link ${tone}">${view.t(`link_${link}`)}${when}</p>`;
}

/** Empty while there are readings. */
export function lastKnownText(view: DeviceView): string {
  const { available, last_known: known } = view.device;
  if (available || !known) return "";
  const ago = agoText(view, Date.now() / 1000 - known.at);
  return view.t("last_known", { percent: view.format(known.state_of_charge), ago });
}

export function lowCharge(view: DeviceView): "low" | "critical" | undefined {
  const percent = view.number("state_of_charge");
  if (percent === undefined || percent > LOW_PERCENT) return undefined;
  return percent > CRITICAL_PERCENT ? "low" : "critical";
}

/** The class that sets `--accent`. Colour stands for the state, and for nothing else. */
export function stateClass(view: DeviceView): string {
  const low = lowCharge(view);
  if (view.flag("problem") || low === "critical") return "in-trouble";
  if (!view.device.available) return "unavailable";
  return low || view.flag("discharge_switch") === false ? "needs-care" : "healthy";
}

function flowOf(view: DeviceView) {
  const current = view.number("current");
  if (current === undefined) return undefined;
  return Math.abs(current) < IDLE_BELOW_A ? "idle" : current > 0 ? "charging" : "discharging";
}

/** What stops the current comes first, since "Idle" alone would mislead. */
export function activity(view: DeviceView) {
  const { t, device } = view;
  const item = (classes: string, symbol: string, text: string) =>
    html`<span class="activity ${classes}">${icon(symbol)}${text}</span>`;
  const stops = (["discharge", "charge"] as const).flatMap((way) => {
    if (device.cut_off?.some((each) => each.way === way)) {
      return item("cut-off", mdiPowerPlugOff, t(`${way}_cut_off`));
    }
    return view.flag(`${way}_switch`) === false ? item("off", mdiPower, t(`${way}_off`)) : [];
  });
  const flow = flowOf(view);
  if (flow === "charging") return [...stops, item("", mdiLightningBolt, t(flow))];
  if (flow === "discharging") return [...stops, item("", mdiArrowDownBold, t(flow))];
  return stops.length || !flow ? stops : html`<span class="activity">${t(flow)}</span>`;
}

/** The estimate follows a smoothed current, so it lingers after charging has stopped. */
export function timeLeft(view: DeviceView) {
  const flow = flowOf(view);
  const key = flow === "charging" ? "time_to_full" : "time_to_empty";
  const minutes = view.number(key);
  if (flow === "idle" || minutes === undefined) return nothing;
  const time = formatDuration(Math.max(1, Math.round(minutes)) * 60);
  const toLimit = flow === "charging" ? fullInText(view, time) : undefined;
  return view.tappable(key, "muted", toLimit ?? view.t(key, { time }));
}

export const statusStyles = css`
  .healthy {
    --accent: var(--good);
  }
  .needs-care {
    --accent: var(--warning);
  }
  .in-trouble {
    --accent: var(--bad);
  }
  .unavailable {
    --accent: var(--disabled-color, #bdbdbd);
    color: var(--muted);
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
    gap: 3px;
    font-weight: 500;
  }
  .activity .icon {
    width: 15px;
    height: 15px;
    color: var(--muted);
  }
  .activity.off .icon {
    color: var(--warning);
  }
  .activity.cut-off,
  .activity.cut-off .icon {
    color: color-mix(in srgb, var(--bad) 80%, var(--text));
  }
`;
