/** One row for a pack or a bank. The wider the list, the more of its columns show. */
import { css, html, nothing, svg } from "lit";
import { styleMap } from "lit/directives/style-map.js";
import { panelUrl } from "../hass";
import { limitSummary } from "../limit-status";
import { electricalFigures, figure, weakestCellText } from "../parts";
import { activity, lastKnownText, linkStatus, lowCharge, stateClass, timeLeft } from "../status";
import { cellTemperatures } from "../temperatures";
import type { DeviceView } from "../view";

/** Readings that are older than this show their age. */
const FRESH_S = 10;

export function row(view: DeviceView, trailer: unknown) {
  const { device, hass } = view;
  return html`<article class="row ${device.kind} ${stateClass(view)}">
    ${ring(view)}
    <h3 class="name">
      <a href=${panelUrl(hass, device.id)} data-device=${device.id}>${device.name}</a>
    </h3>
    <div class="status">${activity(view)} ${timeLeft(view)} ${contact(view)}</div>
    ${electricalFigures(view)} ${device.kind === "bank" ? bankFigures(view) : cellFigures(view)}
    <div class="notes">${notes(view)}</div>
    ${trailer}
  </article>`;
}

function ring(view: DeviceView) {
  const percent = view.number("state_of_charge");
  const [value, unit] = view.parts("state_of_charge");
  const arc = svg`<circle class="arc" r="16" pathLength="100" stroke-dasharray="${percent} 100" />`;
  return view.tappable(
    "state_of_charge",
    "ring",
    html`<svg viewBox="-18 -18 36 36" aria-hidden="true">
        <circle r="16"></circle>
        ${percent ? arc : nothing}
      </svg>
      <span><b>${value}</b><small>${unit}</small></span>`,
    `${view.t("state_of_charge")}: ${view.text("state_of_charge")}`,
  );
}

/** A sound link goes without saying, unless there is nothing else to say. */
function contact(view: DeviceView) {
  const { kind, available, link, age, members = 0 } = view.device;
  const online = view.number("packs_online");
  if (online !== undefined && online < members) {
    return view.tappable("packs_online", "muted", view.t("packs_online", { online, members }));
  }
  const isSound = available && link === "connected" && (age ?? 0) < FRESH_S;
  return isSound && (kind === "bank" || view.has("current")) ? nothing : linkStatus(view);
}

function notes(view: DeviceView) {
  const { device, hass, t } = view;
  const note = (tone: string, text: string | undefined, ...path: string[]) => {
    if (!text) return nothing;
    return path.length
      ? html`<a class="note ${tone}" href=${panelUrl(hass, device.id, ...path)}>${text}</a>`
      : html`<span class="note ${tone}">${text}</span>`;
  };
  const low = lowCharge(view);
  return [
    (device.alarms ?? []).map(({ name, problem }) =>
      note(problem ? "alarm problem" : "alarm", view.alarmName(name), "incidents", name),
    ),
    note("problem", device.kind === "bank" && view.flag("problem") ? t("bank_problem") : ""),
    note(low === "low" ? "caution" : "problem", low && t(`charge_${low}`)),
    note("caution", weakestCellText(view), "health", "weak_cell"),
    note("old", lastKnownText(view)),
    note("", limitSummary(view)),
  ];
}

function cellFigures(view: DeviceView) {
  const { cells, figures } = view.cellChart();
  const bars = cells.map(({ bar, extreme }) => {
    const classes = `${bar < 0 ? "below" : "above"} ${extreme ?? ""}`;
    return html`<span class=${classes} style=${styleMap({ "--length": Math.abs(bar) })}></span>`;
  });
  const delta = view.format(figures && figures.highest - figures.lowest);
  const [warmest] = cellTemperatures(view).sort((a, b) => (b.celsius ?? 0) - (a.celsius ?? 0));
  return html`<div class="details">
    <div class="strip" aria-hidden="true">${figures ? bars : nothing}</div>
    ${figure(view, "cell_voltage_delta", view.t("cell_delta"), [delta, figures ? "mV" : ""])}
    ${warmest ? figure(view, warmest.key, view.t("temperature_max")) : nothing}
  </div>`;
}

function bankFigures(view: DeviceView) {
  const figures = (["stored_energy", "cell_voltage_min", "temperature_max"] as const).map((key) =>
    view.has(key) ? figure(view, key, view.t(key)) : html`<span></span>`,
  );
  return html`<div class="details">${figures}</div>`;
}

export const rowStyles = css`
  .row {
    position: relative;
    display: grid;
    grid-template:
      "ring name power" auto
      "ring status voltage" auto
      ". notes notes" auto
      / 46px 1fr auto;
    column-gap: 12px;
    align-items: baseline;
    padding: 9px 12px;
  }
  .row + .row {
    border-top: 1px solid var(--line);
  }
  .row.bank {
    background: var(--well);
  }
  .row .name {
    grid-area: name;
    font-size: 15px;
  }
  .bank .name {
    font-size: 17px;
    font-weight: 700;
  }
  .name a {
    outline: none;
    color: inherit;
    text-decoration: none;
  }
  /* The link covers the whole row. */
  .name a::after {
    content: "";
    position: absolute;
    z-index: 1;
    inset: 0;
  }
  @media (hover: hover) {
    .name a:hover::after {
      background: var(--well);
    }
  }
  .name a:focus-visible::after {
    border-radius: var(--ha-card-border-radius, 12px);
    outline: 2px solid var(--primary-color);
    outline-offset: -2px;
  }
  .status,
  .notes {
    display: flex;
    flex-wrap: wrap;
    gap: 0 6px;
    font-size: 13px;
    line-height: 19px;
  }
  .status {
    grid-area: status;
    align-self: start;
  }
  .notes {
    grid-area: notes;
  }
  .note {
    --tone: var(--muted);
    margin-top: 3px;
    padding: 2px 8px;
    border-radius: 6px;
    background: color-mix(in srgb, var(--tone) 16%, transparent);
    color: var(--text);
    font-size: 12px;
    text-decoration: none;
  }
  a.note {
    z-index: 2;
  }
  .note.problem {
    --tone: var(--bad);
  }
  .note.caution {
    --tone: var(--warning);
  }
  .note.old {
    font-style: italic;
  }
  .ring {
    position: relative;
    display: grid;
    grid-area: ring;
    align-self: center;
    place-items: center;
    height: 46px;
    font-size: 14px;
  }
  .ring small {
    color: var(--muted);
    font-size: 9px;
  }
  .ring svg {
    position: absolute;
    inset: 0;
    rotate: -90deg;
    fill: none;
    stroke: color-mix(in srgb, var(--accent) 22%, transparent);
    stroke-width: 3.4;
  }
  .arc {
    stroke: var(--accent);
    stroke-linecap: round;
  }
  .row .value {
    font-size: 15px;
  }
  .row > [data-key="voltage"] {
    grid-area: voltage;
  }
  .row > [data-key="current"] {
    grid-area: current;
  }
  .row > [data-key="power"] {
    grid-area: power;
  }
  .details {
    display: none;
    grid-area: details;
    grid-template-columns: 128px 92px 80px;
    align-self: center;
    gap: 12px;
  }
  @container (max-width: 599px) {
    .row > .figure {
      position: relative;
      text-align: end;
    }
    .row > [data-key="current"] {
      display: none;
    }
    .row > [data-key="voltage"] {
      align-self: start;
    }
    .row > [data-key="voltage"] b {
      color: var(--muted);
      font-size: 13px;
      font-weight: 400;
    }
    /* Still there for a screen reader. */
    .row .label {
      position: absolute;
      width: 1px;
      overflow: hidden;
      opacity: 0;
    }
  }
  @container (min-width: 600px) {
    .row {
      grid-template:
        "ring name voltage current power details trailer" auto
        "ring status voltage current power details trailer" auto
        ". notes notes notes notes notes notes" auto
        / 46px 1fr 76px 68px 72px auto auto;
      padding-inline: 16px;
    }
    .row > .figure {
      align-self: center;
    }
  }
  @container (min-width: 1000px) {
    .details {
      display: grid;
    }
  }
  .strip {
    --half: 19px;
    display: flex;
    justify-content: space-around;
    gap: 1px;
    height: calc(2 * var(--half));
    margin-inline-end: 12px;
    background: linear-gradient(var(--line), var(--line)) center / 100% 1px no-repeat;
    direction: ltr;
  }
  .strip span {
    flex: 0 1 14px;
    height: max(2px, var(--length) * var(--half));
    background: color-mix(in srgb, var(--muted) 55%, transparent);
    transition: height 0.3s;
  }
  .strip .above {
    align-self: flex-end;
    margin-bottom: var(--half);
  }
  .strip .below {
    margin-top: var(--half);
  }
  .strip .highest {
    background: var(--highest);
  }
  .strip .lowest {
    background: var(--lowest);
  }
`;
