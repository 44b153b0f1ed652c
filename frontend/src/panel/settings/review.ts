import {
  mdiAlert,
  mdiAlertCircle,
  mdiCheckCircle,
  mdiCircleSmall,
  mdiMinusCircleOutline,
} from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { dialogStyles } from "../../dialog";
import { showToast } from "../../hass";
import { isTextKey } from "../../localize";
import { errorNotice, icon } from "../../parts";
import type { DeviceView } from "../../view";
import { Request, command } from "../requests";
import { notice, screenStyles, spinner } from "../styles";
import type { Difference, Origin, Outcome, PackSettings, Preview, Remark, Values } from "./model";
import { ON_TOP, placeRemarks, worded } from "./remarks";
import { settingName, valueText } from "./words";

export interface Proposal {
  origin: Origin;
  source: { values: Values } | { file: string };
}

export interface Verdict {
  written: string[];
  /** The reason, by key. */
  refused: Record<string, string>;
}

const SYMBOLS = {
  planned: icon(mdiCircleSmall, "muted"),
  writing: spinner,
  confirmed: icon(mdiCheckCircle, "good"),
  failed: icon(mdiAlertCircle, "bad"),
  not_sent: icon(mdiMinusCircleOutline, "muted"),
};

/** Shows what a change would do, takes one confirmation, and follows the writes. */
export class ReviewDialog extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) pack?: PackSettings;
  @property({ attribute: false }) proposal!: Proposal;
  @state() private preview?: Preview;
  @state() private outcome?: Outcome;

  private readonly reading = new Request(this);
  private readonly writing = new Request(this);
  /** Kept, since the pack's own go when its link does. */
  private settings: PackSettings["settings"] = [];
  private followed: Element | null = null;

  protected override willUpdate(): void {
    if (this.pack?.settings.length) this.settings = this.pack.settings;
  }

  protected override firstUpdated(): void {
    this.dialog?.showModal();
    void this.compare();
  }

  /** In a long list, what matters now may be out of sight. */
  protected override updated(): void {
    const current = this.renderRoot.querySelector('[role="alert"], [data-progress="writing"]');
    if (current !== this.followed) current?.scrollIntoView({ block: "nearest" });
    this.followed = current;
  }

  private get dialog() {
    return this.renderRoot.querySelector("dialog");
  }

  private compare(): Promise<void> {
    const { hass, device } = this.view;
    return this.reading.run(hass, async () => {
      const { origin, source } = this.proposal;
      const fields = { device_id: device.id, origin, ...source };
      const preview = await command<Preview>(hass, "settings/preview", fields);
      const all = (remarks: Remark[]) =>
        Promise.all(remarks.map((each) => worded(this.view, each)));
      const [obstacles, effects] = [await all(preview.obstacles), await all(preview.side_effects)];
      this.preview = { ...preview, obstacles, side_effects: effects };
    });
  }

  /** Sends the differences that were shown, so that nothing else can be written. */
  private async apply(differences: Difference[]): Promise<void> {
    const { hass, device } = this.view;
    const values = Object.fromEntries(differences.map(({ key, to }) => [key, to]));
    await this.writing.run(hass, async () => {
      const fields = { device_id: device.id, values, origin: this.proposal.origin };
      const { written, failed } = await command<Outcome>(hass, "settings/apply", fields);
      this.outcome = { written, failed: failed && (await worded(this.view, failed)) };
    });
    const error = this.writing.error ?? this.outcome?.failed?.message;
    // The user has moved on, and must still learn of it.
    if (error && !this.isConnected) showToast(`${device.name}: ${error}`);
  }

  private closed(): void {
    const { preview, outcome } = this;
    const refusals = outcome?.failed ? [outcome.failed] : (preview?.obstacles ?? []);
    const refused = Object.fromEntries(refusals.map(({ key, message = "" }) => [key, message]));
    const detail: Verdict = { written: outcome?.written ?? [], refused };
    this.dispatchEvent(new CustomEvent("reviewed", { detail }));
  }

  /** While writing, this follows the values that the pack reports. */
  private progress(differences: Difference[], { key, to }: Difference): keyof typeof SYMBOLS {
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

  protected override render() {
    const { t, device } = this.view;
    const { preview, writing, reading, outcome } = this;
    const isOver = outcome ?? writing.error ?? (preview && !preview.differences.length);
    const close = html`<button
      class="button ${isOver ? "filled" : "plain"}"
      ?disabled=${writing.busy}
      @click=${() => this.dialog?.close()}
    >
      ${t(isOver ? "close" : "cancel")}
    </button>`;
    const apply = html`<button
      class="button filled"
      ?disabled=${!preview || preview.obstacles.length > 0 || writing.busy}
      @click=${() => preview && this.apply(preview.differences)}
    >
      ${writing.busy ? [spinner, t("applying")] : t("apply")}
    </button>`;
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
      <div class="content result" role="status">${this.renderResult()}</div>
      <footer>${close} ${isOver || reading.error ? nothing : apply}</footer>
    </dialog>`;
  }

  private renderResult() {
    const { t } = this.view;
    const { outcome, preview, writing } = this;
    if (writing.error) return errorNotice(writing.error);
    if (outcome?.failed) return notice("problem", mdiAlertCircle, t("stopped"));
    if (outcome) return notice("good", mdiCheckCircle, t("applied"));
    if (preview?.obstacles.length) return html`<p class="help">${t("blocked")}</p>`;
    return preview?.differences.length ? html`<p class="help">${t("apply_help")}</p>` : nothing;
  }

  private renderPreview(preview: Preview) {
    const { view } = this;
    const { differences } = preview;
    const failure = this.outcome?.failed ?? [];
    const errors = placeRemarks(preview.obstacles.concat(failure), differences);
    const warnings = placeRemarks(preview.side_effects, differences);
    const remarks = (place: string) => [
      errors.get(place)?.map(errorNotice),
      warnings.get(place)?.map((message) => notice("caution", mdiAlert, message)),
    ];
    const rows = differences.map((difference) => {
      const { key, from, to } = difference;
      const setting = this.settings.find((each) => each.key === key);
      const progress = this.progress(differences, difference);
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
      ${this.renderSkipped(Object.entries(preview.skipped))}
    `;
  }

  private renderSkipped(skipped: [string, string][]) {
    const { view } = this;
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

  static override styles = [
    screenStyles,
    dialogStyles,
    css`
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
      dialog .result {
        flex: none;
        padding-top: 12px;
      }
      summary {
        color: var(--muted);
        cursor: pointer;
      }
      details p {
        padding: 6px 0 0 16px;
      }
    `,
  ];
}
