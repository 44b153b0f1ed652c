/** All batteries at a glance: what needs attention, then each bank with its packs, then the rest. */
import { css, html, nothing } from "lit";
import { repeat } from "lit/directives/repeat.js";
import { partStyles } from "../parts";
import { statusStyles } from "../status";
import type { DeviceView } from "../view";
import { attention, attentionStyles } from "./attention";
import { row, rowStyles } from "./rows";

/** What ends a row. */
type Trailer = (view: DeviceView) => unknown;

export const membersOf = ({ device }: DeviceView, views: DeviceView[]) =>
  views.filter((view) => device.member_ids?.includes(view.device.id));

export const rows = (views: DeviceView[], trailer: Trailer) =>
  html`<section class="rows">
    ${repeat(
      views,
      ({ device }) => device.id,
      (view) => row(view.untappable(), trailer(view)),
    )}
  </section>`;

export function overview(views: DeviceView[], trailer: Trailer = () => nothing) {
  const banks = views
    .filter(({ device }) => device.kind === "bank")
    .map((bank) => [bank, ...membersOf(bank, views)]);
  const others = views.filter((view) => !banks.flat().includes(view));
  const groups = [...banks, others].filter((group) => group.length);
  return html`<div class="overview">
    ${attention(views)} ${groups.map((group) => rows(group, trailer))}
  </div>`;
}

export const overviewStyles = [
  partStyles,
  statusStyles,
  attentionStyles,
  rowStyles,
  css`
    .overview {
      display: grid;
      gap: 8px;
    }
    .rows {
      overflow: hidden;
      border: 1px solid var(--ha-card-border-color, var(--line));
      border-radius: var(--ha-card-border-radius, 12px);
      background: var(--ha-card-background, var(--card-background-color));
      container-type: inline-size;
    }
  `,
];
