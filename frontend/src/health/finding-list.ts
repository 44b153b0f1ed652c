/** The upper part of the Health tab: the verdict and the findings. */
import { mdiAlert, mdiAlertOctagon, mdiCheckCircle, mdiHelpCircleOutline } from "@mdi/js";
import { html, nothing } from "lit";
import { repeat } from "lit/directives/repeat.js";
import { panelUrl } from "../hass";
import { icon } from "../parts";
import type { DeviceView } from "../view";
import { type Finding, findingText, openFindings } from "./finding";

type Dismiss = (finding: Finding) => void;

const LOOKS = {
  danger: ["problem", mdiAlertOctagon],
  advice: ["caution", mdiAlert],
  well: ["good", mdiCheckCircle],
  unchecked: ["", mdiHelpCircleOutline],
} as const;

/** Of a pack, or of a bank together with its members. "All is well" needs every one to be live. */
function judge(views: DeviceView[]): keyof typeof LOOKS {
  const open = views.flatMap(({ device }) => openFindings(device));
  if (open.length) return open.some(({ level }) => level === "danger") ? "danger" : "advice";
  return views.every(({ device }) => device.findings && device.available) ? "well" : "unchecked";
}

export function verdict(view: DeviceView, members: DeviceView[], hasLimits: boolean) {
  const views = [view, ...members];
  const outcome = judge(views);
  const [tone, symbol] = LOOKS[outcome];
  let text = view.t(`health_verdict_${outcome}`);
  if (outcome === "well") {
    // The check-up does not judge alarms, and must not contradict one.
    const hasProblem = views.some(({ device }) => device.values.problem === true);
    const hasDismissed = views.some(({ device }) => device.findings?.length);
    if (hasProblem || hasDismissed || !hasLimits) text = view.t("health_verdict_nothing_new");
  }
  return html`<p class="verdict ${tone}" role="status">${icon(symbol)}${text}</p>`;
}

export function findingList(view: DeviceView, dismiss: Dismiss) {
  const dismissed = view.device.findings?.filter((finding) => finding.dismissed) ?? [];
  const items = (findings: Finding[]) =>
    repeat(
      findings,
      ({ key }) => key,
      (finding) => findingItem(view, finding, dismiss),
    );
  return html`${items(openFindings(view.device))}
  ${
    dismissed.length
      ? html`<details>
          <summary>${view.t("health_dismissed", { count: dismissed.length })}</summary>
          ${items(dismissed)}
        </details>`
      : nothing
  }`;
}

function findingItem(view: DeviceView, finding: Finding, dismiss: Dismiss) {
  const { t, hass } = view;
  const { headline, rest } = findingText(view, finding);
  const [tone, symbol] = LOOKS[finding.level];
  const isStuck = !finding.suggested && "suggested" in finding.translation_placeholders;
  const actions = html`<div class="actions">
    <button class="button plain" @click=${() => dismiss(finding)}>
      ${t(finding.dismissed ? "health_show_again" : "health_dismiss")}
    </button>
    ${remedy(view, finding)}
  </div>`;
  return html`<article class="notice ${finding.dismissed ? "" : tone}" data-finding=${finding.key}>
    ${icon(symbol)}
    <div>
      <h3>${headline}</h3>
      <p>${rest} ${isStuck ? t("health_use_vendor_app") : nothing}</p>
      ${hass.user?.is_admin ? actions : nothing}
    </div>
  </article>`;
}

function remedy({ t, hass, device }: DeviceView, { key, suggested }: Finding) {
  const settings = panelUrl(hass, device.id, "settings");
  if (suggested) {
    return html`<a class="button filled" href="${settings}?suggest=${key}">${t("health_fix")}</a>`;
  }
  return key === "settings_differ"
    ? html`<a class="button filled" href=${settings}>${t("health_compare")}</a>`
    : nothing;
}

/** A bank's page leads to the findings of its members. */
export const memberFindings = (members: DeviceView[]) =>
  members.flatMap((member) =>
    openFindings(member.device).map((finding) => {
      const [tone, symbol] = LOOKS[finding.level];
      return html`<a
        class="notice ${tone}"
        href=${panelUrl(member.hass, member.device.id, "health")}
      >
        ${icon(symbol)}
        <span><b>${member.device.name}</b> · ${findingText(member, finding).headline}</span>
      </a>`;
    }),
  );
