import { mdiAlertCircle, mdiCheckCircle, mdiLockOutline } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { dialogStyles } from "../../dialog";
import { showToast } from "../../hass";
import { errorNotice, icon } from "../../parts";
import type { DeviceView } from "../../view";
import { Request, command } from "../requests";
import { notice, screenStyles, spinner } from "../styles";
import { lockSettings, unlockSettings } from "./access";
import { type Progress, changeList, changeListStyles } from "./change-list";
import type { Difference, Origin, Outcome, PackSettings, Preview, Remark, Values } from "./model";
import { worded } from "./remarks";

export interface Proposal {
  origin: Origin;
  source: { values: Values } | { file: string };
}

export interface Verdict {
  written: string[];
  /** The reason, by key. */
  refused: Record<string, string>;
  /** Whether the pack now holds all that was proposed. */
  complete: boolean;
}

/** A closing dialog hands the focus back to its opener, which the change may have removed. */
export async function restoreFocus(page: LitElement, { written, refused }: Verdict) {
  await page.updateComplete;
  const root = page.shadowRoot;
  if (!root || root.activeElement) return;
  const rows = [...Object.keys(refused), ...written].map((key) =>
    root.querySelector<HTMLElement>(`[data-setting="${CSS.escape(key)}"]`),
  );
  (rows.find(Boolean) ?? root.querySelector<HTMLElement>(".card button:enabled"))?.focus();
}

const needsAccess = ({ translation_key }: Remark) => translation_key === "access_denied";

/** Shows what a change would do, takes one confirmation, and follows the writes. */
export class ReviewDialog extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) pack?: PackSettings;
  @property({ attribute: false }) proposal!: Proposal;
  @state() private preview?: Preview;
  @state() private outcome?: Outcome;
  /** The keys of the dangers that the user has ticked. */
  @state() private accepted: string[] = [];
  /** `unlocking` lasts until the pack has reconnected at the higher access level. */
  @state() private access: "open" | "locked" | "unlocking" = "open";

  private readonly reading = new Request(this);
  private readonly writing = new Request(this);
  private readonly accessChange = new Request(this);
  /** Kept, since the pack's own go when its link does. */
  private settings: PackSettings["settings"] = [];
  private followed: Element | null = null;

  protected override willUpdate(): void {
    if (!this.pack?.settings.length) return;
    this.settings = this.pack.settings;
    if (this.access !== "open" && this.pack.access === "settings") void this.compare();
  }

  protected override firstUpdated(): void {
    this.dialog?.showModal();
    void this.compare();
  }

  protected override updated(): void {
    // In a long list, what matters now may be out of sight.
    const current = this.renderRoot.querySelector('[role="alert"], [data-progress="writing"]');
    if (current !== this.followed) current?.scrollIntoView({ block: "nearest" });
    this.followed = current;
    // The button that had the focus has gone.
    if (this.dialog?.open && !this.shadowRoot?.activeElement) {
      this.renderRoot.querySelector<HTMLElement>("#close")?.focus();
    }
  }

  private get dialog() {
    return this.renderRoot.querySelector("dialog");
  }

  private word = (remark: Remark) =>
    worded(
      this.view,
      remark,
      this.settings.find(({ key }) => key === remark.key),
    );

  private compare(): Promise<void> {
    const { hass, device } = this.view;
    [this.access, this.preview, this.accepted] = ["open", undefined, []];
    return this.reading.run(hass, async () => {
      const { origin, source } = this.proposal;
      const fields = { device_id: device.id, origin, ...source };
      const preview = await command<Preview>(hass, "settings/preview", fields);
      const others = preview.obstacles.filter((each) => !needsAccess(each));
      const obstacles = await Promise.all(others.map(this.word));
      const effects = await Promise.all(preview.side_effects.map(this.word));
      this.preview = { ...preview, obstacles, side_effects: effects };
      if (preview.obstacles.some(needsAccess) && preview.differences.length) this.access = "locked";
    });
  }

  private async unlock(): Promise<void> {
    const { view, pack, accessChange } = this;
    if (this.access !== "locked") return;
    this.access = "unlocking";
    await accessChange.run(view.hass, () => unlockSettings(view, pack?.access));
    if (accessChange.error) this.access = "locked";
  }

  private async lock(): Promise<void> {
    await this.accessChange.run(this.view.hass, () => lockSettings(this.view));
    if (!this.accessChange.error) this.dialog?.close();
  }

  /** Sends the differences that were shown, so that nothing else can be written. */
  private async apply(differences: Difference[]): Promise<void> {
    const { hass, device } = this.view;
    if (this.writing.busy) return;
    const values = Object.fromEntries(differences.map(({ key, to }) => [key, to]));
    await this.writing.run(hass, async () => {
      const fields = { device_id: device.id, values, origin: this.proposal.origin };
      const { written, failed } = await command<Outcome>(hass, "settings/apply", fields);
      this.outcome = { written, failed: failed && (await this.word(failed)) };
    });
    const error = this.writing.error ?? this.outcome?.failed?.message;
    // The user has moved on, and must still learn of it.
    if (error && !this.isConnected) showToast(`${device.name}: ${error}`);
  }

  private closed(): void {
    const { preview, outcome } = this;
    const refusals = outcome?.failed ? [outcome.failed] : (preview?.obstacles ?? []);
    const detail: Verdict = {
      written: outcome?.written ?? [],
      refused: Object.fromEntries(refusals.map(({ key, message = "" }) => [key, message])),
      complete: outcome ? !outcome.failed : preview?.differences.length === 0,
    };
    this.dispatchEvent(new CustomEvent("reviewed", { detail }));
  }

  /** While writing, this follows the values that the pack reports. */
  private progress(differences: Difference[], { key, to }: Difference): Progress {
    const { outcome } = this;
    if (outcome) {
      if (outcome.failed?.key === key) return "failed";
      return !outcome.failed || outcome.written.includes(key) ? "confirmed" : "not_sent";
    }
    if (!this.writing.busy) return "planned";
    const values = this.pack?.values ?? {};
    if (values[key] === to) return "confirmed";
    const next = differences.find((each) => values[each.key] !== each.to);
    return next?.key === key ? "writing" : "planned";
  }

  private get hasUntickedDanger(): boolean {
    const dangers = this.preview?.risks.filter(({ level }) => level === "danger") ?? [];
    return dangers.some(({ key }) => !this.accepted.includes(key));
  }

  protected override render() {
    const { t, device } = this.view;
    const { preview, writing, reading, outcome } = this;
    const isOver = outcome ?? writing.error ?? (preview && !preview.differences.length);
    return html`<dialog
      aria-labelledby="title"
      @cancel=${(event: Event) => writing.busy && event.preventDefault()}
      @close=${this.closed}
    >
      <h2 id="title">${t(`review_${this.proposal.origin}`, { name: device.name })}</h2>
      <div class="content">
        ${reading.busy ? html`<p class="line muted">${spinner}${t("comparing")}</p>` : nothing}
        ${preview ? this.renderPreview(preview) : errorNotice(reading.error)}
      </div>
      <div class="content result" role="status">
        ${this.renderResult()} ${errorNotice(this.accessChange.error)}
      </div>
      <footer>
        ${outcome && !outcome.failed ? this.renderLockButton() : nothing}
        <button
          id="close"
          class="button ${isOver ? "filled" : "plain"}"
          ?disabled=${writing.busy}
          @click=${() => this.dialog?.close()}
        >
          ${t(isOver ? "close" : "cancel")}
        </button>
        ${isOver || reading.error ? nothing : this.renderNextStep()}
      </footer>
    </dialog>`;
  }

  /** A busy button is not disabled, or it would lose the focus. */
  private renderNextStep() {
    const { t } = this.view;
    const { preview, writing, access } = this;
    if (access !== "open") {
      return html`<button class="button risky" @click=${this.unlock}>
        ${access === "unlocking" ? [spinner, t("waiting_for_pack")] : t("unlock")}
      </button>`;
    }
    return html`<button
      class="button filled"
      ?disabled=${!preview || preview.obstacles.length > 0 || this.hasUntickedDanger}
      aria-busy=${writing.busy}
      @click=${() => preview && this.apply(preview.differences)}
    >
      ${writing.busy ? [spinner, t("applying")] : t("apply")}
    </button>`;
  }

  private renderLockButton() {
    return html`<button class="button plain" @click=${this.lock}>
      ${this.accessChange.busy ? spinner : icon(mdiLockOutline)}${this.view.t("lock")}
    </button>`;
  }

  private renderResult() {
    const { t } = this.view;
    const { outcome, preview, writing } = this;
    const help = (text: string) => html`<p class="help">${text}</p>`;
    if (writing.error) return errorNotice(writing.error);
    if (outcome?.failed) return notice("problem", mdiAlertCircle, t("stopped"));
    if (outcome) return notice("good", mdiCheckCircle, t("applied"));
    if (this.access !== "open") {
      return notice("", mdiLockOutline, html`<b>${t("locked")}.</b> ${t("locked_warning")}`);
    }
    if (preview?.obstacles.length) return help(t("blocked"));
    if (this.hasUntickedDanger) return help(t("tick_dangers"));
    return preview?.differences.length ? help(t("apply_help")) : nothing;
  }

  private renderPreview(preview: Preview) {
    const { accepted, outcome, writing } = this;
    const toggle = (key: string) =>
      (this.accepted = accepted.includes(key)
        ? accepted.filter((each) => each !== key)
        : [...accepted, key]);
    return changeList(this.view, {
      ...preview,
      obstacles: preview.obstacles.concat(outcome?.failed ?? []),
      settings: this.settings,
      progress: (difference) => this.progress(preview.differences, difference),
      accepted,
      toggle: outcome || writing.busy || writing.error ? undefined : toggle,
    });
  }

  static override styles = [
    screenStyles,
    dialogStyles,
    changeListStyles,
    css`
      dialog .result {
        flex: none;
        padding-top: 12px;
      }
    `,
  ];
}
