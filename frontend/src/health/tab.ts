import { mdiRefresh } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { live } from "lit/directives/live.js";
import { DOMAIN } from "../hass";
import { Request, command } from "../panel/requests";
import { screenStyles, spinner } from "../panel/styles";
import { errorNotice, icon } from "../parts";
import type { DeviceView } from "../view";
import type { Finding } from "./finding";
import { findingList, memberFindings, verdict } from "./finding-list";
import {
  CHEMISTRIES,
  type Health,
  type PackHealth,
  type Trends,
  fetchHealth,
  fetchTrends,
} from "./model";
import { balanceSection, capacitySection, energySection, recordsSection } from "./past";

const REFRESH_MS = 60_000;

/** The check-up of a pack or a bank, and its past. The findings come with the live feed. */
export class HealthTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  /** Of a bank. */
  @property({ attribute: false }) members: DeviceView[] = [];
  /** The key of a finding to scroll to. */
  @property({ attribute: false }) highlight?: string;
  @state() private health?: Health;
  @state() private trends?: Trends;

  private readonly checking = new Request(this);
  private readonly changing = new Request(this);
  private fetched?: { situation: string; at: number };
  private highlighted?: string;

  protected override willUpdate(): void {
    const { id, available, findings } = this.view.device;
    const situation = JSON.stringify([id, available, findings?.length]);
    const { fetched } = this;
    if (fetched?.situation === situation && Date.now() - fetched.at < REFRESH_MS) return;
    this.fetched = { situation, at: Date.now() };
    void this.fetch();
  }

  protected override updated(): void {
    if (this.highlight === this.highlighted) return;
    const key = CSS.escape(this.highlight ?? "");
    this.renderRoot.querySelector(`[data-finding="${key}"]`)?.scrollIntoView({ block: "center" });
    this.highlighted = this.highlight;
  }

  private async fetch(): Promise<void> {
    const { hass, device } = this.view;
    try {
      this.health = await fetchHealth(hass, device.id);
      this.trends = await fetchTrends(hass, this.health);
    } catch {
      // The entry is reloading, the user may not read it all, or there is no recorder. The
      // findings stand without the past.
    }
  }

  private check(): void {
    const { hass, device } = this.view;
    if (this.checking.busy) return;
    void this.checking.run(hass, async () => {
      await hass.connection.sendMessagePromise({
        type: "call_service",
        domain: DOMAIN,
        service: "check_up",
        service_data: { device_id: device.id },
        return_response: true,
      });
      await this.fetch();
    });
  }

  private change(name: string, fields: object): Promise<void> {
    const { hass, device } = this.view;
    return this.changing.run(hass, async () => {
      await command(hass, `health/${name}`, { device_id: device.id, ...fields });
      await this.fetch();
    });
  }

  private dismiss = async ({ key, dismissed }: Finding) => {
    await this.change("dismiss", { key, dismissed: !dismissed });
    await this.updateComplete;
    // The button that had the focus has moved to the other list.
    if (this.shadowRoot?.activeElement) return;
    this.renderRoot.querySelector<HTMLElement>("summary, .button")?.focus({ preventScroll: true });
  };

  protected override render() {
    const { view, members, trends } = this;
    const pack = this.health?.pack;
    const lacksLimits = view.device.available && pack?.has_limits === false;
    return html`
      <div class="top">
        ${verdict(view, members, !lacksLimits)}
        <button
          class="button plain"
          title=${view.t("health_check_again")}
          aria-label=${view.t("health_check_again")}
          ?disabled=${!view.device.available}
          @click=${this.check}
        >
          ${this.checking.busy ? spinner : icon(mdiRefresh)}
        </button>
      </div>
      ${errorNotice(this.checking.error)} ${errorNotice(this.changing.error)}
      ${lacksLimits ? html`<p class="help">${view.t("health_no_limits")}</p>` : nothing}
      ${findingList(view, (finding) => void this.dismiss(finding))} ${memberFindings(members)}
      ${
        pack
          ? [
              this.renderChemistry(pack),
              recordsSection(view, pack),
              capacitySection(view, pack, trends),
              balanceSection(view, pack),
            ]
          : nothing
      }
      ${energySection(view, trends)}
    `;
  }

  private renderChemistry({ guessed_chemistry: guess, chosen_chemistry: chosen }: PackHealth) {
    const { t, hass } = this.view;
    const guessed = guess
      ? t("health_guessed", { chemistry: t(`health_chemistry_${guess}`) })
      : t("health_no_guess");
    const choose = ({ target }: Event) =>
      this.change("set_chemistry", { chemistry: (target as HTMLSelectElement).value || null });
    const isUnknown = (chosen ?? guess ?? "other") === "other";
    return html`<section>
      <label class="line">
        <b>${t("health_chemistry")}</b>
        <select ?disabled=${!hass.user?.is_admin} @change=${choose}>
          <option value="" .selected=${live(!chosen)}>${guessed}</option>
          ${CHEMISTRIES.map(
            (each) =>
              html`<option value=${each} .selected=${live(each === chosen)}>
                ${t(`health_chemistry_${each}`)}
              </option>`,
          )}
        </select>
      </label>
      ${isUnknown ? html`<p class="help">${t("health_unknown_chemistry")}</p>` : nothing}
    </section>`;
  }

  static override styles = [
    screenStyles,
    css`
      :host {
        display: grid;
        gap: 10px;
      }
      .top,
      .verdict {
        display: flex;
        align-items: center;
        justify-content: space-between;
        gap: 8px;
      }
      .top .button {
        flex: none;
        padding: 0 11px;
      }
      .verdict {
        font-size: 15px;
        font-weight: 500;
      }
      .verdict .icon {
        width: 24px;
        height: 24px;
        color: var(--muted);
      }
      .verdict.good .icon {
        color: var(--good);
      }
      .verdict.caution .icon {
        color: var(--warning);
      }
      .verdict.problem .icon {
        color: var(--bad);
      }
      h3 {
        font-weight: 500;
      }
      article.notice {
        padding: 10px;
      }
      article > div {
        display: grid;
        flex: 1;
        gap: 4px;
      }
      article h3 {
        font-size: 14px;
      }
      a.notice {
        color: inherit;
        text-decoration: none;
      }
      .actions {
        display: flex;
        flex-wrap: wrap;
        justify-content: flex-end;
        gap: 4px;
      }
      summary {
        padding: 6px 0;
        color: var(--muted);
        font-size: 13px;
        cursor: pointer;
      }
      details article {
        margin-top: 8px;
      }
      section {
        display: grid;
        gap: 6px;
        padding-top: 10px;
        border-top: 1px solid var(--line);
      }
      label.line {
        justify-content: space-between;
      }
      select {
        max-width: 100%;
      }
      .facts dt {
        flex: initial;
      }
      .facts small {
        display: block;
        color: var(--muted);
        font-size: 12px;
      }
    `,
  ];
}
