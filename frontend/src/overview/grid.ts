import { css, html, nothing } from "lit";
import { repeat } from "lit/directives/repeat.js";
import { styleMap } from "lit/directives/style-map.js";
import { columnChoices } from "../columns";
import { partStyles } from "../parts";
import type { DeviceView } from "../view";
import { bankTile, packTile, tileStyles } from "./tiles";

/** The banks, and below them the packs side by side. `footer` ends each pack's tile. */
export function overview(
  views: DeviceView[],
  footer: (pack: DeviceView) => unknown = () => nothing,
) {
  const shown = views.map((view) => view.untappable());
  const banks = shown.filter(({ device }) => device.kind === "bank");
  const packs = shown.filter(({ device }) => device.kind === "pack");
  // The styles pick one of these by the width.
  const columns = columnChoices(packs.length, [2, 3, 4, 5, 6]);
  return html`<div class="overview">
    ${banks.map(bankTile)}
    <div class="packs" style=${styleMap(columns)}>
      ${repeat(
        packs,
        ({ device }) => device.id,
        (view) => packTile(view, footer(view)),
      )}
    </div>
  </div>`;
}

export const overviewStyles = [
  partStyles,
  tileStyles,
  css`
    .overview {
      display: grid;
      gap: 12px;
      padding: 12px;
      container-type: inline-size;
    }
    .packs {
      display: grid;
      grid-template-columns: repeat(var(--columns, 1), 1fr);
      gap: 12px;
    }
    .packs:empty {
      display: none;
    }
    @container (min-width: 460px) {
      .packs {
        --columns: var(--up-to-2);
      }
    }
    @container (min-width: 696px) {
      .packs {
        --columns: var(--up-to-3);
      }
    }
    @container (min-width: 932px) {
      .packs {
        --columns: var(--up-to-4);
      }
    }
    @container (min-width: 1168px) {
      .packs {
        --columns: var(--up-to-5);
      }
    }
    @container (min-width: 1404px) {
      .packs {
        --columns: var(--up-to-6);
      }
    }
  `,
];
