import { mdiAlert, mdiLockOpenVariantOutline, mdiLockOutline } from "@mdi/js";
import { LitElement, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { DOMAIN } from "../../hass";
import { errorNotice, failureText, icon } from "../../parts";
import type { DeviceView } from "../../view";
import { Request } from "../requests";
import { cardHeading, notice, spinner } from "../styles";
import { unlockSettings } from "./access";
import { SettingsFeed, looksDifferent } from "./feed";
import type { PackSettings } from "./model";
import { type Proposal, type Verdict, restoreFocus } from "./review";

/** A page that follows a pack's settings, and changes them by way of the review dialog. */
export abstract class SettingsPage extends LitElement {
  @property({ attribute: false, hasChanged: looksDifferent }) view!: DeviceView;
  @state() protected proposal?: Proposal;

  private readonly accessChange = new Request(this);
  private readonly feed = new SettingsFeed(this);

  /** The dialog has closed, whether or not anything was written. */
  protected abstract reviewed(verdict: Verdict): void;

  protected get pack(): PackSettings | undefined {
    return this.feed.of(this.view);
  }

  protected override willUpdate(): void {
    this.feed.follow(this.view.hass, [this.view.device.id]);
  }

  /** Read afresh from the pack. */
  protected async readBackup(): Promise<object> {
    const { hass, device } = this.view;
    const { response } = await hass.connection.sendMessagePromise<{ response: object }>({
      type: "call_service",
      domain: DOMAIN,
      service: "get_settings",
      service_data: { device_id: device.id },
      return_response: true,
    });
    return response;
  }

  protected changeAccess(change: (view: DeviceView) => Promise<unknown>): Promise<void> {
    return this.accessChange.run(this.view.hass, () => change(this.view));
  }

  /** Whatever stands between the user and a change. */
  protected renderHindrances() {
    const { pack } = this;
    const { t, device } = this.view;
    const writable = pack?.changeable ?? true;
    return html`
      ${device.available ? nothing : this.renderAbsence()}
      ${pack?.layout_in_doubt ? notice("caution", mdiAlert, t("layout_in_doubt")) : nothing}
      ${writable ? nothing : notice("", mdiLockOutline, t("nothing_editable"))}
      ${pack && writable && pack.access !== "settings" ? this.renderLock(pack) : nothing}
      ${errorNotice(this.accessChange.error)}
    `;
  }

  private renderAbsence() {
    const { t, device } = this.view;
    const { link, failure } = device;
    const isOnItsWay = ["connecting", "connected", "waiting_for_turn"].includes(link) && !failure;
    if (isOnItsWay || this.accessChange.busy) {
      return html`<p class="notice">${spinner}${t("waiting_for_pack")}</p>`;
    }
    const reason = failureText(this.view, failure);
    return notice("", mdiAlert, `${t(`link_${link}`)}. ${t("no_data")} ${reason}`);
  }

  private renderLock({ access }: PackSettings) {
    const { t } = this.view;
    return html`<section class="card">
      ${cardHeading(mdiLockOutline, t("locked"))}
      <p class="help">${t("locked_warning")}</p>
      <button
        class="button risky"
        ?disabled=${this.accessChange.busy}
        @click=${() => this.changeAccess((view) => unlockSettings(view, access))}
      >
        ${icon(mdiLockOpenVariantOutline)}${t("unlock")}
      </button>
    </section>`;
  }

  protected renderReview() {
    if (!this.proposal) return nothing;
    return html`<smart-bms-review
      .view=${this.view}
      .pack=${this.pack}
      .proposal=${this.proposal}
      @reviewed=${({ detail }: CustomEvent<Verdict>) => {
        this.proposal = undefined;
        this.reviewed(detail);
        void restoreFocus(this, detail);
      }}
    ></smart-bms-review>`;
  }
}
