/** The list on top of the overview: what needs attention, most pressing first. */
import {
  mdiAlertCircle,
  mdiAlertOctagon,
  mdiBatteryAlertVariantOutline,
  mdiCheck,
  mdiChevronRight,
  mdiHistory,
  mdiLanDisconnect,
} from "@mdi/js";
import { css, html, nothing } from "lit";
import { CONCERN_KINDS, type Concern, concernsOf } from "../concerns";
import { errorText, markRead, panelUrl, showToast } from "../hass";
import { icon } from "../parts";
import type { DeviceView } from "../view";

const LOOKS = {
  trouble: ["problem", mdiAlertCircle],
  empty: ["problem", mdiBatteryAlertVariantOutline],
  incident: ["caution", mdiHistory],
  absent: ["caution", mdiLanDisconnect],
  danger: ["problem", mdiAlertOctagon],
} as const;

export function attention(views: DeviceView[]) {
  const all = views.flatMap((view) => concernsOf(view).map((concern) => ({ view, concern })));
  all.sort((a, b) => (b.concern.at ?? 0) - (a.concern.at ?? 0));
  const items = CONCERN_KINDS.flatMap((kind) => all.filter(({ concern }) => concern.kind === kind));
  // prettier-ignore
  return html`<ul class="attention">${items.map(({ view, concern }) => item(view, concern))}</ul>`;
}

function item({ hass, device, t }: DeviceView, { kind, title, detail, path, unread }: Concern) {
  const [tone, symbol] = LOOKS[kind];
  const dismiss = () =>
    markRead(hass, device.id, unread ?? []).catch(async (rejection: unknown) =>
      showToast((await errorText(hass, rejection)) ?? t("no_answer")),
    );
  return html`<li class="notice ${tone}" data-concern=${kind}>
    <a href=${panelUrl(hass, device.id, ...path)}>
      ${icon(symbol)}
      <span>
        <span role=${kind === "trouble" ? "alert" : nothing}><b>${device.name}:</b> ${title}</span>
        <small>${detail}</small>
      </span>
      ${unread ? nothing : icon(mdiChevronRight, "onward")}
    </a>
    ${
      unread
        ? html`<button title=${t("mark_read")} aria-label=${t("mark_read")} @click=${dismiss}>
            ${icon(mdiCheck, "onward")}
          </button>`
        : nothing
    }
  </li>`;
}

export const attentionStyles = css`
  .attention {
    display: grid;
    gap: 4px;
  }
  .attention:empty {
    display: none;
  }
  .attention li {
    gap: 0;
    padding: 0;
    border-radius: 10px;
    font-size: 14px;
  }
  .attention a {
    display: flex;
    flex: 1;
    align-items: center;
    gap: 10px;
    min-height: 44px;
    padding: 6px 12px;
    border-radius: inherit;
    color: inherit;
    text-decoration: none;
  }
  .attention a > span {
    flex: 1;
  }
  .attention small {
    display: block;
    font-size: 12px;
    line-height: 16px;
    opacity: 0.8;
  }
  .attention .icon {
    width: 20px;
    height: 20px;
  }
  .attention .onward {
    color: var(--muted);
  }
  .attention button {
    display: grid;
    flex: none;
    place-items: center;
    width: 44px;
    border-inline-start: 1px solid var(--line);
    border-radius: 0;
  }
`;
