/** The warnings above a pack's tabs. Each leads to its incident or finding. */
import {
  mdiAlertCircle,
  mdiAlertOctagon,
  mdiChevronRight,
  mdiHistory,
  mdiInformationOutline,
  mdiLanDisconnect,
} from "@mdi/js";
import { css, html, nothing } from "lit";
import { concernsOf } from "../concerns";
import { failureText, icon } from "../parts";
import { lastKnownText } from "../status";
import type { DeviceView } from "../view";

/** A tab, and what to open there. */
export type Open = (path: string[]) => void;

const LOOKS: Record<string, [string, string] | undefined> = {
  trouble: ["alarm problem", mdiAlertCircle],
  incident: ["caution", mdiHistory],
  danger: ["problem", mdiAlertOctagon],
};

export function noticeButton(classes: string, symbol: string, text: unknown, open: () => void) {
  return html`<button class="notice ${classes}" @click=${open}>
    ${icon(symbol)}<span>${text}</span>${icon(mdiChevronRight, "onward")}
  </button>`;
}

export function absenceNotice(view: DeviceView, text: string) {
  return html`<p class="notice">
    ${icon(mdiLanDisconnect)}<span><b>${lastKnownText(view)}</b> <span>${text}</span></span>
  </p>`;
}

/** `shown` is the open tab. Dangers are left out while that is Health, which lists them. */
export function notices(view: DeviceView, shown: string, open: Open) {
  const { alarms, available, failure } = view.device;
  const concerns = concernsOf(view).map(({ kind, title, detail, path }) => {
    const look = LOOKS[kind];
    if (!look || (kind === "danger" && shown === "health")) return nothing;
    return noticeButton(...look, html`<b>${title}</b> <span>${detail}</span>`, () => open(path));
  });
  const reminders = (alarms ?? [])
    .filter(({ problem }) => !problem)
    .map(
      ({ name }) =>
        html`<p class="notice alarm">${icon(mdiInformationOutline)}${view.alarmName(name)}</p>`,
    );
  const absence = available
    ? nothing
    : absenceNotice(view, `${view.t("no_data")} ${failureText(view, failure)}`);
  return html`<div class="notices">${[absence, concerns, reminders]}</div>`;
}

export const noticeStyles = css`
  .notices {
    display: grid;
    gap: 4px;
  }
  .notices:empty {
    display: none;
  }
  .notice > span {
    display: grid;
    flex: 1;
  }
  .notice .onward {
    align-self: center;
    color: var(--muted);
  }
`;
