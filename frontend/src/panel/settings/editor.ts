import { mdiLockOutline, mdiMagnify, mdiRefresh } from "@mdi/js";
import { css, html, nothing } from "lit";
import { state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { errorNotice, icon } from "../../parts";
import { Request } from "../requests";
import { screenStyles, spinner } from "../styles";
import { lockSettings } from "./access";
import { type Group, grouped } from "./groups";
import type { Values } from "./model";
import { SettingsPage } from "./page";
import { acceptedRange } from "./range";
import type { Verdict } from "./review";
import { type Draft, type Row, draftValue, isChanged, rowStyles, settingRow } from "./row";
import { matchesSearch } from "./words";

/** By device id, so that a look at another page loses nothing. */
const unapplied = new Map<string, Record<string, Draft>>();

const without = <T>(record: Record<string, T>, keys: string[]) =>
  Object.fromEntries(Object.entries(record).filter(([key]) => !keys.includes(key)));

export class SettingsEditor extends SettingsPage {
  @state() private search = "";
  @state() private refusals: Record<string, string> = {};
  private readonly reading = new Request(this);

  /** The Health tab links here with `?suggest=<the finding's key>`. */
  override connectedCallback(): void {
    super.connectedCallback();
    const key = new URLSearchParams(location.search).get("suggest");
    if (!key) return;
    history.replaceState(history.state, "", location.pathname);
    const values = this.view.device.findings?.find((each) => each.key === key)?.suggested;
    if (values) this.proposal = { origin: "edit", source: { values } };
  }

  private get drafts(): Record<string, Draft> {
    return unapplied.get(this.view.device.id) ?? {};
  }

  private set drafts(drafts: Record<string, Draft>) {
    unapplied.set(this.view.device.id, drafts);
    this.requestUpdate();
  }

  protected reviewed({ written, refused }: Verdict): void {
    this.drafts = without(this.drafts, [...written, ...Object.keys(refused)]);
    this.refusals = refused;
  }

  private rows(): (Row & { key: string })[] {
    const { pack } = this;
    if (!pack || !this.view.device.available) return [];
    const open = pack.access === "settings" && !pack.layout_in_doubt;
    const target = { ...pack.values };
    for (const setting of open ? pack.settings : []) {
      const draft = this.drafts[setting.key];
      const value = draft === undefined ? undefined : draftValue(setting, draft);
      if (value !== undefined) target[setting.key] = value;
    }
    return pack.settings.map((setting) => {
      const { key } = setting;
      const range = acceptedRange(setting, pack.orderings, target);
      const value = pack.values[key] ?? null;
      const row = { key, setting, value, range, refusal: this.refusals[key] };
      if (!open || !setting.editable || row.value === null) return row;
      const edit = (draft: Draft) => {
        this.drafts = { ...this.drafts, [key]: draft };
        this.refusals = without(this.refusals, [key]);
      };
      return { ...row, draft: this.drafts[key], edit };
    });
  }

  /** A draft that says nothing new must not become a change when the pack's value moves. */
  private dropIdleDrafts(): void {
    const idle = this.rows().filter((row) => row.draft !== undefined && !isChanged(row));
    this.drafts = without(
      this.drafts,
      idle.map(({ key }) => key),
    );
  }

  private review(): void {
    const values: Values = {};
    for (const { key, setting, draft = "" } of this.rows().filter(isChanged)) {
      const value = draftValue(setting, draft);
      if (value === undefined) return void this.pointAt(key);
      values[key] = value;
    }
    if (Object.keys(values).length) this.proposal = { origin: "edit", source: { values } };
  }

  private async pointAt(key: string): Promise<void> {
    this.search = "";
    await this.updateComplete;
    const input = this.renderRoot.querySelector<HTMLElement>(`#${key}`);
    input?.focus({ preventScroll: true });
    input?.scrollIntoView({ block: "center" });
  }

  private reviewOnEnter(event: KeyboardEvent): void {
    if (event.key !== "Enter" || !(event.target instanceof HTMLInputElement)) return;
    // Or the same key press would reach the dialog's button.
    event.preventDefault();
    this.review();
  }

  protected override render() {
    const { view } = this;
    const rows = this.rows();
    const groups = [...grouped(rows.filter(({ key }) => matchesSearch(view, key, this.search)))];
    const nothingToShow = view.t(rows.length ? "no_match" : "no_settings");
    return html`<div class="layout">
        <nav aria-label=${view.t("page_settings")}>
          ${groups.map(
            ([group]) =>
              html`<button @click=${() => this.jumpTo(group)}>${view.t(`group_${group}`)}</button>`,
          )}
        </nav>
        <div class="stack">
          ${this.renderHindrances()} ${view.device.available ? this.renderTools() : nothing}
          ${errorNotice(this.reading.error)}
          ${repeat(
            groups,
            ([group]) => group,
            ([group, members]) => this.renderGroup(group, members),
          )}
          ${groups.length || !view.device.available ? nothing : html`<p class="empty">${nothingToShow}</p>`}
          ${this.renderPending(rows.filter(isChanged).length)}
        </div>
      </div>
      ${this.renderReview()}`;
  }

  private renderTools() {
    const { t, hass } = this.view;
    const read = () => this.reading.run(hass, () => this.readBackup());
    const lock = html`<button class="button plain" @click=${() => this.changeAccess(lockSettings)}>
      ${icon(mdiLockOutline)}${t("lock")}
    </button>`;
    return html`<div class="line tools">
      <label class="box">
        ${icon(mdiMagnify, "muted")}
        <input
          type="search"
          placeholder=${t("search")}
          aria-label=${t("search")}
          .value=${this.search}
          @input=${(event: Event) => (this.search = (event.target as HTMLInputElement).value)}
        />
      </label>
      <button class="button plain" ?disabled=${this.reading.busy} @click=${read}>
        ${this.reading.busy ? spinner : icon(mdiRefresh)}${t("read_again")}
      </button>
      ${this.pack?.access === "settings" ? lock : nothing}
      <p class="help">${t("as_last_read")}</p>
    </div>`;
  }

  private renderGroup(group: Group, rows: Row[]) {
    return html`<section class="card group" id="group-${group}">
      <h2 class="heading">${this.view.t(`group_${group}`)}</h2>
      <ul @keydown=${this.reviewOnEnter} @focusout=${this.dropIdleDrafts}>
        ${repeat(
          rows,
          ({ setting }) => setting.key,
          (row) => settingRow(this.view, row),
        )}
      </ul>
    </section>`;
  }

  private renderPending(count: number) {
    const { t } = this.view;
    if (!count) return nothing;
    return html`<div class="card pending">
      <b role="status">${t("unapplied", { count })}</b>
      <button class="button plain" @click=${() => (this.drafts = {})}>${t("discard")}</button>
      <button class="button filled" @click=${this.review}>${t("review")}</button>
    </div>`;
  }

  private jumpTo(group: Group): void {
    this.renderRoot.querySelector(`#group-${group}`)?.scrollIntoView();
  }

  static override styles = [
    screenStyles,
    rowStyles,
    css`
      nav {
        display: none;
      }
      .layout {
        max-width: 1000px;
        margin: 0 auto;
      }
      .tools {
        gap: 4px;
      }
      .tools .box {
        flex: 1 1 240px;
      }
      .tools input {
        text-align: start;
      }
      .tools .button {
        padding: 0 12px;
      }
      .tools .help {
        flex-basis: 100%;
        padding: 2px 4px 0;
      }
      .group {
        padding-bottom: 0;
        overflow: clip;
        scroll-margin-top: calc(72px + var(--safe-area-inset-top, 0px));
      }
      .setting * {
        scroll-margin: calc(120px + var(--safe-area-inset-top, 0px));
      }
      .pending {
        position: sticky;
        bottom: calc(12px + var(--safe-area-inset-bottom, 0px));
        display: flex;
        flex-wrap: wrap;
        align-items: center;
        justify-content: flex-end;
        gap: 4px;
        padding: 10px 12px 10px 16px;
        border-color: var(--primary-color);
        box-shadow: 0 4px 24px #0005;
      }
      .pending b {
        flex: 1 1 90px;
      }
      @media (min-width: 1100px) {
        .layout {
          display: grid;
          grid-template-columns: 200px 1fr;
          align-items: start;
          gap: 16px;
        }
        nav {
          position: sticky;
          top: calc(72px + var(--safe-area-inset-top, 0px));
          display: grid;
        }
        nav button {
          padding: 9px 12px;
          color: var(--muted);
          font-weight: 500;
        }
        nav button:hover {
          background: var(--well);
          color: var(--text);
        }
      }
    `,
  ];
}
