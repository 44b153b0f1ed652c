import { mdiAlert, mdiAlertCircle } from "@mdi/js";
import { css, html, nothing, svg } from "lit";
import { styleMap } from "lit/directives/style-map.js";
import { panelUrl } from "../hass";
import {
  activity,
  capacity,
  chargeLevel,
  electricalFigures,
  figure,
  icon,
  linkStatus,
  lowChargeNotice,
  notices,
  timeLeft,
  weakestCellNotice,
} from "../parts";
import { cellProbes } from "../temperatures";
import type { DeviceView } from "../view";

/** Colours of the theme. Red and orange are left to alarms and low cells. */
const ACCENTS = ["blue", "teal", "purple", "light-green", "indigo", "cyan", "brown", "pink"];

/** Past the theme's colours, the golden angle keeps each new hue away from its neighbours. */
function accent(position: number): string {
  const name = ACCENTS[position];
  return name ? `var(--${name}-color)` : `hsl(${(position * 137.5) % 360} 55% 52%)`;
}

/** Its link covers the whole tile. */
const heading = ({ device, hass }: DeviceView) =>
  html`<h3 class="name"><a href=${panelUrl(hass, device.id)}>${device.name}</a></h3>`;

function ring(view: DeviceView) {
  if (!view.has("state_of_charge")) return nothing;
  const percent = view.number("state_of_charge");
  const [value, unit] = view.parts("state_of_charge");
  const arc = svg`<circle class="arc" r="16" pathLength="100" stroke-dasharray="${percent} 100" />`;
  return view.tappable(
    "state_of_charge",
    `ring ${chargeLevel(view)}`,
    html`<svg viewBox="-18 -18 36 36" aria-hidden="true">
        <circle r="16"></circle>
        ${percent ? arc : nothing}
      </svg>
      <span><b>${value}</b><small>${unit}</small></span>`,
    `${view.t("state_of_charge")}: ${view.text("state_of_charge")}`,
  );
}

function cellStrip(view: DeviceView) {
  const { cells, figures } = view.cellChart();
  if (cells.length === 0) return nothing;
  const spread = figures
    ? `${view.format(figures.highest - figures.lowest)} mV`
    : view.format(undefined);
  const warmest = cellProbes(view).sort((a, b) => (b.celsius ?? 0) - (a.celsius ?? 0))[0];
  const bars = cells.map(({ bar, extreme }) => {
    const style = styleMap({ "--length": Math.abs(bar) });
    return html`<span
      class="${bar < 0 ? "below" : "above"} ${extreme ?? ""}"
      style=${style}
    ></span>`;
  });
  return html`<div class="cells">
    <div class="strip" aria-hidden="true">${figures ? bars : nothing}</div>
    <div class="caption muted">
      ${view.tappable("cell_voltage_delta", "", html`${view.t("spread")} <b>${spread}</b>`)}
      ${
        warmest
          ? view.tappable(
              warmest.key,
              "",
              html`${view.t("warmest")} <b>${view.text(warmest.key)}</b>`,
            )
          : nothing
      }
    </div>
  </div>`;
}

export function packTile(view: DeviceView, footer: unknown) {
  const { available, position } = view.device;
  const charge = html`<div class="charge">
    ${ring(view)}
    <div class="beside">${activity(view)} ${timeLeft(view)} ${capacity(view)}</div>
  </div>`;
  return html`<article
    class="tile pack ${available ? "" : "unavailable"}"
    style=${styleMap({ "--accent": accent(position) })}
  >
    <header>${heading(view)} ${linkStatus(view)}</header>
    ${view.has("state_of_charge") ? charge : nothing}
    <div class="figures">${electricalFigures(view)}</div>
    ${cellStrip(view)} ${notices(view)} ${lowChargeNotice(view)} ${weakestCellNotice(view)}
    ${footer}
  </article>`;
}

const BANK_FIGURES = [
  "stored_energy",
  "cell_voltage_min",
  "cell_voltage_max",
  "temperature_max",
] as const;

export function bankTile(view: DeviceView) {
  const { available, members = 0, link } = view.device;
  const online = view.number("packs_online");
  const incomplete = online !== undefined && online < members;
  const status =
    online === undefined
      ? view.t(link === "connected" ? "bank" : `link_${link}`)
      : view.t("packs_online", { online, members });
  return html`<article class="tile bank ${available ? "" : "unavailable"}">
    <div class="charge">
      ${ring(view)}
      <div class="beside">
        ${heading(view)} ${view.tappable("packs_online", "muted", status)} ${activity(view)}
        ${capacity(view)}
      </div>
    </div>
    <div class="figures">${electricalFigures(view)}</div>
    <div class="figures minor">
      ${BANK_FIGURES.filter((key) => view.has(key)).map((key) => figure(view, key, view.t(key)))}
    </div>
    ${lowChargeNotice(view)}
    ${
      incomplete
        ? html`<p class="notice caution">${icon(mdiAlert)}${view.t("bank_incomplete")}</p>`
        : nothing
    }
    ${
      view.flag("problem")
        ? view.tappable("problem", "notice problem", [icon(mdiAlertCircle), view.t("bank_problem")])
        : nothing
    }
  </article>`;
}

export const tileStyles = css`
  .tile {
    position: relative;
    display: flex;
    gap: 12px;
    padding: 14px;
    border-radius: max(0px, var(--ha-card-border-radius, 12px) - 2px);
  }
  .name a {
    outline: none;
    color: inherit;
    text-decoration: none;
  }
  .name a::after {
    content: "";
    position: absolute;
    z-index: 1;
    inset: 0;
    border-radius: max(0px, var(--ha-card-border-radius, 12px) - 2px);
  }
  .name a:hover::after {
    background: color-mix(in srgb, var(--accent) 6%, transparent);
  }
  .name a:focus-visible::after {
    outline: 2px solid var(--primary-color);
  }
  .pack {
    flex-direction: column;
    background: linear-gradient(
      color-mix(in srgb, var(--accent) 13%, transparent),
      color-mix(in srgb, var(--accent) 4%, transparent) 140px
    );
    box-shadow: inset 0 0 0 1px color-mix(in srgb, var(--accent) 24%, transparent);
  }
  .charge {
    display: flex;
    align-items: center;
    gap: 14px;
  }
  .beside {
    display: grid;
    justify-items: start;
    font-size: 13px;
    line-height: 19px;
  }
  .ring {
    position: relative;
    display: grid;
    flex: none;
    place-items: center;
    width: 72px;
    height: 72px;
    border-radius: 50%;
    font-size: 21px;
  }
  .ring.low {
    --accent: var(--warning);
  }
  .ring.critical {
    --accent: var(--bad);
  }
  .ring small {
    color: var(--muted);
    font-size: 12px;
  }
  .ring svg {
    position: absolute;
    inset: 0;
    rotate: -90deg;
    fill: none;
    stroke: color-mix(in srgb, var(--accent) 20%, transparent);
    stroke-width: 3.4;
  }
  .arc {
    stroke: var(--accent);
    stroke-linecap: round;
  }
  .pack .value {
    font-size: 16px;
  }
  /* A balancer has no charge to show, which leaves more room for its cells. */
  header + .figures + .cells {
    --half: 62px;
  }
  .cells {
    --half: 20px;
  }
  .strip {
    display: flex;
    justify-content: space-around;
    gap: 2px;
    height: calc(2 * var(--half));
    background: linear-gradient(var(--line), var(--line)) center / 100% 1px no-repeat;
    direction: ltr;
  }
  .strip span {
    flex: 0 1 24px;
    height: max(2px, var(--length) * var(--half));
    background: color-mix(in srgb, var(--accent) 50%, transparent);
    transition: height 0.3s;
  }
  .strip .above {
    align-self: flex-end;
    margin-bottom: var(--half);
    border-radius: 2px 2px 0 0;
  }
  .strip .below {
    margin-top: var(--half);
    border-radius: 0 0 2px 2px;
  }
  .strip .highest,
  .strip .lowest {
    background: var(--accent);
  }
  .caption {
    display: flex;
    flex-wrap: wrap;
    justify-content: space-between;
    gap: 0 8px;
    margin-top: 4px;
    font-size: 12px;
  }
  .caption b {
    color: var(--text);
  }
  .bank {
    --accent: var(--good);
    flex-wrap: wrap;
    align-items: center;
    gap: 12px 40px;
    padding: 6px 14px;
  }
  .bank .name {
    font-size: 18px;
    line-height: 24px;
  }
  .bank .ring {
    width: 88px;
    height: 88px;
    font-size: 26px;
  }
  .bank .figures {
    flex: 1 1 260px;
  }
  .bank .value {
    font-size: 22px;
  }
  .bank .minor {
    flex-basis: 300px;
    gap: 8px;
  }
  .bank .minor .value {
    font-size: 15px;
  }
`;
