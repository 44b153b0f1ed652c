/** The state of charge as a number and a gauge, at the head of a pack's card and a bank's page. */
import { css, html, nothing } from "lit";
import { styleMap } from "lit/directives/style-map.js";
import { activity, timeLeft } from "../status";
import type { DeviceView } from "../view";

export function charge(view: DeviceView) {
  const trend = html`<div class="trend">${activity(view)} ${timeLeft(view)}</div>`;
  if (!view.has("state_of_charge")) return view.has("current") ? trend : nothing;
  const [value, unit] = view.parts("state_of_charge");
  const label = `${view.t("state_of_charge")}: ${view.text("state_of_charge")}`;
  const width = `${view.number("state_of_charge") ?? 0}%`;
  return html`<div class="charge">
    ${view.tappable("state_of_charge", "percent", html`${value}<small>${unit}</small>`, label)}
    ${capacity(view)} ${trend}
    <div class="gauge"><div style=${styleMap({ width })}></div></div>
  </div>`;
}

function capacity(view: DeviceView) {
  if (view.number("remaining_capacity") === undefined) return nothing;
  const full = view.t("of_full", { full: view.text("full_capacity") });
  return html`<div class="capacity">
    ${view.tappable("remaining_capacity", "", html`<b>${view.text("remaining_capacity")}</b>`)}
    ${view.number("full_capacity") ? view.tappable("full_capacity", "muted", full) : nothing}
  </div>`;
}

export const chargeStyles = css`
  .charge {
    display: grid;
    grid-template-columns: auto 1fr auto;
    align-items: center;
    gap: 8px 12px;
    font-size: 13px;
    line-height: 18px;
  }
  .percent {
    font-size: 44px;
    letter-spacing: -1px;
    line-height: 44px;
  }
  .percent small {
    margin-inline-start: 2px;
    color: var(--muted);
    font-size: 20px;
  }
  .capacity {
    display: grid;
    justify-items: start;
  }
  .charge .trend {
    display: grid;
    grid-column: 3;
    justify-items: end;
    text-align: end;
  }
  .gauge {
    grid-column: 1 / -1;
    height: 12px;
    overflow: hidden;
    border-radius: 6px;
    background: color-mix(in srgb, var(--accent) 18%, transparent);
  }
  .gauge div {
    height: 100%;
    border-radius: inherit;
    background: var(--accent);
    transition: width 0.4s;
  }
`;
