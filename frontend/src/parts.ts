/** Small pieces that the cards and the panel share. */
import { mdiAlertCircle } from "@mdi/js";
import { css, html, nothing } from "lit";
import { DOMAIN } from "./hass";
import type { DeviceView } from "./view";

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

export function failureText({ hass }: DeviceView, key: string | null | undefined): string {
  return key ? hass.localize(`component.${DOMAIN}.exceptions.${key}.message`) : "";
}

export function weakestCellText({ device: { weakest_cell: weakest }, t }: DeviceView): string {
  return weakest ? t(`weakest_${weakest.reason}`, { number: weakest.cell }) : "";
}

export const partStyles = css`
  .name {
    font-size: 16px;
    font-weight: 500;
    line-height: 22px;
    overflow-wrap: anywhere;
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
`;
