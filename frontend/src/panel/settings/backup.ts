import { mdiAlert, mdiCheckCircle, mdiDownload, mdiHistory, mdiUndo, mdiUpload } from "@mdi/js";
import { css, html, nothing } from "lit";
import { state } from "lit/decorators.js";
import { formatMoment } from "../../format";
import { errorNotice, icon } from "../../parts";
import { Request, command } from "../requests";
import { cardHeading, notice, screenStyles, spinner } from "../styles";
import { LARGEST_FILE, backupText, downloadBackup } from "./files";
import type { Difference, PastChange } from "./model";
import { SettingsPage } from "./page";
import { settingName, valueText } from "./words";

const LISTED_DIFFERENCES = 4;

export class BackupPage extends SettingsPage {
  @state() private history?: PastChange[];
  @state() private downloaded = false;
  private readonly reading = new Request(this);
  private readonly opening = new Request(this);
  private readonly listing = new Request(this);
  private listedWithPack = false;

  /** Again whenever the pack's entry has come back. */
  protected override willUpdate(): void {
    super.willUpdate();
    if (this.pack && !this.listedWithPack) this.reviewed();
    this.listedWithPack = Boolean(this.pack);
  }

  protected reviewed(): void {
    const { hass, device } = this.view;
    void this.listing.run(hass, async () => {
      this.history = await command(hass, "settings/history", { device_id: device.id });
    });
  }

  private download(): Promise<void> {
    this.downloaded = false;
    return this.reading.run(this.view.hass, async () => {
      await downloadBackup(this.view, new Date(), await this.readBackup());
      this.downloaded = true;
    });
  }

  private async open(event: Event): Promise<void> {
    const { hass, t } = this.view;
    const input = event.target as HTMLInputElement;
    const file = input.files?.[0];
    if (!file) return;
    await this.opening.run(hass, async () => {
      if (file.size > LARGEST_FILE) throw new Error(t("file_too_large"));
      const text = backupText(file.name, new Uint8Array(await file.arrayBuffer()));
      this.proposal = { origin: "restore", source: { file: text } };
    });
    // Or choosing the same file again would do nothing.
    input.value = "";
  }

  private undo({ differences }: PastChange): void {
    const known = differences.flatMap(({ key, from }) =>
      from === null ? [] : [[key, from] as const],
    );
    this.proposal = { origin: "undo", source: { values: Object.fromEntries(known) } };
  }

  private finish({ differences, not_written: unwritten = [] }: PastChange): void {
    const wanted = [...differences, ...unwritten].map(({ key, to }) => [key, to] as const);
    this.proposal = { origin: "restore", source: { values: Object.fromEntries(wanted) } };
  }

  protected override render() {
    const { t, device } = this.view;
    const choose = () => this.renderRoot.querySelector("input")?.click();
    const restorable = this.pack?.settings.some(({ editable }) => editable) ?? false;
    return html`<div class="stack">
        <section class="card">
          ${cardHeading(mdiDownload, t("back_up"))}
          <p class="help">${t("back_up_help")}</p>
          <button
            class="button filled"
            ?disabled=${this.reading.busy || !device.available}
            @click=${this.download}
          >
            ${this.reading.busy ? [spinner, t("reread_busy")] : t("download")}
          </button>
          ${this.downloaded ? notice("good", mdiCheckCircle, t("downloaded")) : nothing}
          ${errorNotice(this.reading.error)}
        </section>
        ${this.renderHindrances()}
        <section class="card">
          ${cardHeading(mdiUpload, t("restore"))}
          <p class="help">${t("restore_help")}</p>
          <button class="button" ?disabled=${!restorable} @click=${choose}>
            ${t("choose_file")}
          </button>
          <input type="file" hidden @change=${this.open} />
          ${errorNotice(this.opening.error)}
        </section>
        <section class="card">
          ${cardHeading(mdiHistory, t("past_changes"))}
          <p class="help">${t("past_changes_help")}</p>
          ${this.history?.map((change) => this.renderChange(change, restorable))}
          ${errorNotice(this.listing.error)}
        </section>
      </div>
      ${this.renderReview()}`;
  }

  private renderChange(change: PastChange, restorable: boolean) {
    const { view } = this;
    const { t, hass } = view;
    const { at, origin, differences, backup } = change;
    const unwritten = change.not_written ?? [];
    const finish = html`<button
      class="button"
      ?disabled=${!restorable}
      @click=${() => this.finish(change)}
    >
      ${t("finish_change")}
    </button>`;
    return html`<article class="line">
      <div>
        <b>${t(`origin_${origin}`)} · ${formatMoment(hass.locale, hass.config.time_zone, at)}</b>
        ${change.interrupted ? notice("caution", mdiAlert, t("change_interrupted")) : nothing}
        ${this.renderDifferences(differences)}
        ${unwritten.length ? html`<b class="help">${t("not_written")}</b>${this.renderDifferences(unwritten)}` : nothing}
      </div>
      <button
        class="button plain"
        title=${t("download_before")}
        aria-label=${t("download_before")}
        @click=${() => this.listing.run(hass, () => downloadBackup(view, new Date(at * 1000), backup))}
      >
        ${icon(mdiDownload)}
      </button>
      <button class="button" ?disabled=${!restorable} @click=${() => this.undo(change)}>
        ${icon(mdiUndo)}${t("undo")}
      </button>
      ${change.interrupted ? finish : nothing}
    </article>`;
  }

  private renderDifferences(differences: Difference[]) {
    const { view } = this;
    const settings = this.pack?.settings;
    const lines = differences.slice(0, LISTED_DIFFERENCES).map(({ key, from, to }) => {
      const setting = settings?.find((each) => each.key === key);
      const [before, after] = [from, to].map((value) => valueText(view, setting, value));
      return html`<li>${settingName(view, key)}: <span>${before} → ${after}</span></li>`;
    });
    const count = differences.length - lines.length;
    return html`<ul class="help">
      ${lines} ${count ? html`<li>${view.t("and_more", { count })}</li>` : nothing}
    </ul>`;
  }

  static override styles = [
    screenStyles,
    css`
      article.line {
        justify-content: flex-end;
        column-gap: 4px;
        padding-top: 12px;
        border-top: 1px solid var(--line);
      }
      article div {
        flex: 1 1 260px;
      }
      article li span {
        display: inline-block;
      }
    `,
  ];
}
