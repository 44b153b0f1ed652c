/** The body of the review: each difference with its obstacles, side effects and risks. */
import {
  mdiAlert,
  mdiAlertCircle,
  mdiAlertOctagon,
  mdiCheckCircle,
  mdiCircleSmall,
  mdiMinusCircleOutline,
} from "@mdi/js";
import { css, html, nothing } from "lit";
import { type Finding, findingText } from "../../health/finding";
import { isTextKey } from "../../localize";
import { errorNotice, icon } from "../../parts";
import type { DeviceView } from "../../view";
import { notice, spinner } from "../styles";
import type { Difference, Preview, Setting } from "./model";
import { ON_TOP, placeRemarks } from "./remarks";
import { settingName, valueText } from "./words";

const SYMBOLS = {
  planned: icon(mdiCircleSmall, "muted"),
  writing: spinner,
  confirmed: icon(mdiCheckCircle, "good"),
  failed: icon(mdiAlertCircle, "bad"),
  not_sent: icon(mdiMinusCircleOutline, "muted"),
};
export type Progress = keyof typeof SYMBOLS;

interface ChangeList extends Preview {
  settings: Setting[];
  progress: (difference: Difference) => Progress;
  /** The keys of the dangers that are ticked. */
  accepted: string[];
  /** Absent once writing has begun. */
  toggle?: (key: string) => void;
}

export function changeList(view: DeviceView, list: ChangeList) {
  const { differences, risks } = list;
  const errors = placeRemarks(list.obstacles, differences);
  const warnings = placeRemarks(list.side_effects, differences);
  const placeOf = ({ key }: Finding) =>
    differences.some((each) => each.key === key) ? key : ON_TOP;
  const remarks = (place: string) => [
    errors.get(place)?.map(errorNotice),
    risks.filter((risk) => placeOf(risk) === place).map((risk) => riskNotice(view, risk, list)),
    warnings.get(place)?.map((message) => notice("caution", mdiAlert, message)),
  ];
  const rows = differences.map((difference) => {
    const { key, from, to } = difference;
    const setting = list.settings.find((each) => each.key === key);
    const progress = list.progress(difference);
    return html`<li data-setting=${key} data-progress=${progress}>
      ${SYMBOLS[progress]}
      <span>
        ${settingName(view, key)}
        ${progress === "planned" ? nothing : html`<small>${view.t(`progress_${progress}`)}</small>`}
      </span>
      <span class="values">
        <span class="muted">${valueText(view, setting, from)} →</span>
        <b>${valueText(view, setting, to)}</b>
      </span>
      ${remarks(key)}
    </li>`;
  });
  return html`
    ${remarks(ON_TOP)}
    ${
      rows.length
        ? html`<ul>
            ${rows}
          </ul>`
        : html`<p>${view.t("no_differences")}</p>`
    }
    ${skippedList(view, Object.entries(list.skipped))}
  `;
}

function riskNotice(view: DeviceView, risk: Finding, { accepted, toggle }: ChangeList) {
  const { headline, rest } = findingText(view, risk);
  const text = html`<b>${headline}.</b> ${rest}`;
  if (risk.level === "advice") return notice("caution", mdiAlert, text);
  const tick = html`<label class="tick">
    <input
      type="checkbox"
      .checked=${accepted.includes(risk.key)}
      ?disabled=${!toggle}
      @change=${() => toggle?.(risk.key)}
    />
    ${view.t("accept_danger")}
  </label>`;
  return notice("problem", mdiAlertOctagon, [text, tick]);
}

function skippedList(view: DeviceView, skipped: [string, string][]) {
  if (!skipped.length) return nothing;
  const rows = skipped.map(([key, reason]) => {
    const text = `skipped_${reason}`;
    return html`<p>
      ${settingName(view, key)} <small>${isTextKey(text) ? view.t(text) : nothing}</small>
    </p>`;
  });
  return html`<details>
    <summary>${view.t("skipped", { count: skipped.length })}</summary>
    ${rows}
  </details>`;
}

export const changeListStyles = css`
  li {
    display: grid;
    grid-template-columns: 18px 1fr fit-content(50%);
    align-items: center;
    gap: 6px 10px;
    padding: 10px 0;
    border-bottom: 1px solid var(--line);
    overflow-wrap: break-word;
    hyphens: auto;
  }
  li .notice {
    grid-column: 1 / -1;
  }
  small {
    display: block;
    color: var(--muted);
    font-size: 12px;
  }
  .values {
    display: flex;
    flex-wrap: wrap;
    justify-content: flex-end;
    column-gap: 0.3em;
    text-align: end;
  }
  .icon.good {
    color: var(--good);
  }
  .icon.bad {
    color: var(--bad);
  }
  summary {
    color: var(--muted);
    cursor: pointer;
  }
  details p {
    padding: 6px 0 0 16px;
  }
  .tick {
    display: flex;
    align-items: center;
    gap: 8px;
    min-height: 40px;
    font-weight: 500;
  }
`;
