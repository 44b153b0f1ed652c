import { mdiAlert, mdiLockOpenVariantOutline, mdiLockOutline } from "@mdi/js";
import { LitElement, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { DOMAIN } from "../../hass";
import { errorNotice, failureText, icon } from "../../parts";
import type { Changes } from "../../payload";
import { keepSubscribed } from "../../subscription";
import type { DeviceView } from "../../view";
import { Request, command } from "../requests";
import { cardHeading, notice, spinner } from "../styles";
import type { PackSettings } from "./model";
import type { Proposal, Verdict } from "./review";

/** A new view comes with every frame of every pack, and these pages show no readings. */
function looksDifferent(now?: DeviceView, before?: DeviceView): boolean {
  return (
    (["name", "link", "available", "failure"] as const).some(
      (part) => now?.device[part] !== before?.device[part],
    ) || (["locale", "localize"] as const).some((part) => now?.hass[part] !== before?.hass[part])
  );
}

/** A page that follows a pack's settings, and changes them by way of the review dialog. */
export abstract class SettingsPage extends LitElement {
  @property({ attribute: false, hasChanged: looksDifferent }) view!: DeviceView;
  @state() protected pack?: PackSettings;
  @state() protected proposal?: Proposal;

  private readonly accessChange = new Request(this);
  private unsubscribe?: () => void;

  /** The dialog has closed, whether or not anything was written. */
  protected abstract reviewed(verdict: Verdict): void;

  override connectedCallback(): void {
    super.connectedCallback();
    const { hass, device } = this.view;
    const message = { type: `${DOMAIN}/settings/subscribe`, device_id: device.id };
    this.unsubscribe = keepSubscribed<Changes<PackSettings>>(hass.connection, message, {
      received: (changes) => {
        const change = changes[device.id];
        this.pack = change ? ({ ...this.pack, ...change } as PackSettings) : undefined;
      },
      interrupted: () => (this.pack = undefined),
    });
    for (const category of ["entity", "selector"]) {
      hass.loadBackendTranslation(category, DOMAIN).catch(() => undefined);
    }
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.unsubscribe?.();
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

  protected setAccess(access: PackSettings["access"]): Promise<void> {
    const { hass, device } = this.view;
    return this.accessChange.run(hass, () =>
      command(hass, "settings/set_access", { device_id: device.id, access }),
    );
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
      ${pack && writable && pack.access !== "settings" ? this.renderLock() : nothing}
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

  private renderLock() {
    const { t } = this.view;
    return html`<section class="card">
      ${cardHeading(mdiLockOutline, t("locked"))}
      <p class="help">${t("locked_warning")}</p>
      <button
        class="button risky"
        ?disabled=${this.accessChange.busy}
        @click=${() => this.setAccess("settings")}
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
      }}
    ></smart-bms-review>`;
  }
}
