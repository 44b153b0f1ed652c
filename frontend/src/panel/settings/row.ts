/** One setting in the editor. */
import { css, html, nothing } from "lit";
import { live } from "lit/directives/live.js";
import { errorNotice } from "../../parts";
import type { DeviceView } from "../../view";
import type { Setting, Value } from "./model";
import type { Range } from "./range";
import {
  numberText,
  parseNumber,
  settingHelp,
  settingName,
  stepText,
  valueText,
  withUnit,
} from "./words";

/** What the user has entered. A number's is the text in its box. */
export type Draft = string | boolean;

export interface Row {
  setting: Setting;
  /** As read back. */
  value: Value | null;
  draft?: Draft;
  range: Range;
  /** Why the last attempt to change it failed. */
  refusal?: string;
  /** Absent while it cannot be changed. */
  edit?: (draft: Draft) => void;
}

export const draftValue = (setting: Setting, draft: Draft) =>
  typeof draft === "string" ? parseNumber(setting, draft) : draft;

export const isChanged = ({ setting, value, draft }: Row) =>
  draft !== undefined && draftValue(setting, draft) !== value;

const typed = (event: Event) => (event.target as HTMLInputElement).value;

function control(view: DeviceView, { setting, value, draft, edit }: Row, invalid: boolean) {
  const { key, kind, unit, choices, minimum } = setting;
  if (!edit) return html`<b class="fixed">${valueText(view, setting, value)}</b>`;
  if (kind === "switch") {
    const on = Boolean(draft ?? value);
    return html`<button
      id=${key}
      role="switch"
      aria-checked=${on}
      @click=${() => edit(!on)}
    ></button>`;
  }
  if (kind === "choice") {
    const chosen = String(draft ?? value);
    return html`<select id=${key} @change=${(event: Event) => edit(typed(event))}>
      ${Object.keys(choices).map(
        (id) =>
          html`<option value=${id} .selected=${live(id === chosen)}>
            ${valueText(view, setting, Number(id))}
          </option>`,
      )}
    </select>`;
  }
  // The decimal keypad of some phones has no minus.
  return html`<span class="box">
    <input
      id=${key}
      inputmode=${minimum < 0 ? "text" : "decimal"}
      autocomplete="off"
      aria-describedby="${key}-help"
      aria-invalid=${invalid}
      .value=${live(String(draft ?? numberText(view.hass.locale, setting, Number(value))))}
      @input=${(event: Event) => edit(typed(event))}
    />
    ${unit ? html`<span class="muted">${unit}</span>` : nothing}
  </span>`;
}

/** The lines under a number's box: its ranges, and what is wrong with the entry. */
function numberHints(view: DeviceView, row: Row) {
  const { setting, draft, range } = row;
  const { t, hass } = view;
  const text = (number: number) => numberText(hass.locale, setting, number);
  const between = (from: number, to: number) =>
    t("range", { from: text(from), to: withUnit(text(to), setting) });
  const entered = draft !== undefined && isChanged(row) ? draftValue(setting, draft) : null;
  const isEntered = typeof entered === "number";
  // Until something is entered, explain a usual range that is out of reach.
  const [from, to] = isEntered ? [entered, entered] : (setting.usual ?? [-Infinity, Infinity]);
  const [isLow, isHigh] = [to < range.lowest, from > range.highest];
  const outside = isEntered && (isLow || isHigh);
  const partner = setting.editable && (isLow ? range.above : isHigh && range.below);
  let fault = "";
  if (entered === undefined) {
    fault = t("in_steps", { step: withUnit(stepText(hass.locale, setting), setting) });
  } else if (partner) {
    fault = t(isLow ? "stay_above" : "stay_below", { name: settingName(view, partner) });
  }
  const invalid = outside || entered === undefined;
  const hints = html`
    ${setting.usual ? html`<small>${t("usual_range", { range: between(...setting.usual) })}</small>` : nothing}
    ${
      setting.editable
        ? html`<small class=${outside ? "bad" : ""}>
            ${t("allowed_range", { range: between(range.lowest, range.highest) })}
          </small>`
        : nothing
    }
    ${fault ? html`<small class=${invalid ? "bad" : ""}>${fault}</small>` : nothing}
  `;
  return { hints, invalid };
}

export function settingRow(view: DeviceView, row: Row) {
  const { setting, value } = row;
  const { key, kind } = setting;
  const changed = isChanged(row);
  const { hints, invalid } =
    kind === "number" ? numberHints(view, row) : { hints: nothing, invalid: false };
  return html`<li class="setting ${changed ? "changed" : ""}" data-setting=${key} tabindex="-1">
    <div class="about">
      <label for=${key}>${settingName(view, key)}</label>
      <p class="help" id="${key}-help">${settingHelp(view, key)}</p>
    </div>
    <div class="entry">
      ${control(view, row, invalid)} ${hints}
      ${changed ? html`<small>${view.t("now", { value: valueText(view, setting, value) })}</small>` : nothing}
    </div>
    ${errorNotice(row.refusal)}
  </li>`;
}

export const rowStyles = css`
  .setting {
    display: grid;
    grid-template-columns: 1fr auto;
    align-items: center;
    gap: 8px 16px;
    margin: 0 -16px;
    padding: 10px 16px;
    border-top: 1px solid var(--line);
    outline-offset: -2px;
  }
  .setting.changed {
    background: color-mix(in srgb, var(--primary-color) 9%, transparent);
    box-shadow: inset 3px 0 var(--primary-color);
  }
  .setting .notice {
    grid-column: 1 / -1;
  }
  .about {
    overflow-wrap: break-word;
    hyphens: auto;
  }
  .entry {
    display: grid;
    justify-items: end;
    gap: 2px;
    max-width: min(240px, 44vw);
    text-align: end;
  }
  .entry .box {
    width: 116px;
  }
  .entry select {
    width: min(240px, 42vw);
    text-overflow: ellipsis;
  }
  .entry small {
    color: var(--muted);
    font-size: 12px;
    line-height: 16px;
  }
  .entry .bad {
    color: var(--bad);
  }
  .box:has([aria-invalid="true"]) {
    --primary-color: var(--bad);
    border-color: var(--bad);
  }
`;
