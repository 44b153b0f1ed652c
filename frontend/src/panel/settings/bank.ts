import { mdiAlert, mdiCheckCircle, mdiContentCopy } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { openFindings } from "../../health/finding";
import { icon } from "../../parts";
import type { DeviceView } from "../../view";
import { notice, screenStyles } from "../styles";
import { type Compared, compare, isOftenIndividual, valuesToCopy } from "./comparison";
import { SettingsFeed, looksDifferent } from "./feed";
import { type Proposal, type Verdict, restoreFocus } from "./review";
import { settingName, valueText } from "./words";

const anyLooksDifferent = (now?: DeviceView[], before?: DeviceView[]) =>
  now?.length !== before?.length || !!now?.some((view, at) => looksDifferent(view, before?.[at]));

/** A bank's settings side by side. Copying goes through the usual review, one pack at a time. */
export class BankSettings extends LitElement {
  @property({ attribute: false, hasChanged: looksDifferent }) view!: DeviceView;
  @property({ attribute: false, hasChanged: anyLooksDifferent }) members: DeviceView[] = [];
  @state() private sourceId?: string;
  /** The user's own ticks, by key. */
  @state() private ticks: Record<string, boolean> = {};
  /** The first is under review. */
  @state() private queue: { id: string; proposal: Proposal }[] = [];

  private readonly feed: SettingsFeed = new SettingsFeed(this);

  protected override willUpdate(): void {
    this.feed.follow(
      this.view.hass,
      this.members.map(({ device }) => device.id),
    );
  }

  /** Until the user chooses, the member with the fewest findings. */
  private get source(): DeviceView | undefined {
    const count = ({ device }: DeviceView) =>
      device.available ? openFindings(device).length : Infinity;
    const [soundest] = [...this.members].sort((a, b) => count(a) - count(b));
    return this.members.find(({ device }) => device.id === this.sourceId) ?? soundest;
  }

  private isTicked(key: string): boolean {
    return this.ticks[key] ?? !isOftenIndividual(key);
  }

  /** For each pack that would change. */
  private copies(keys: string[]): typeof this.queue {
    const source = this.source && this.feed.of(this.source);
    return this.members.flatMap((member) => {
      const values = valuesToCopy(keys, source, this.feed.of(member));
      const proposal: Proposal = { origin: "edit", source: { values } };
      return Object.keys(values).length ? { id: member.device.id, proposal } : [];
    });
  }

  protected override render() {
    const { t } = this.view;
    const rows = compare(this.members.map((member) => this.feed.of(member)));
    const different = rows.filter(({ differs }) => differs);
    const same = rows.filter(({ differs }) => !differs);
    const absent = this.members.filter(({ device }) => !device.available);
    const names = absent.map(({ device }) => device.name).join(", ");
    return html`<div class="stack">
        ${absent.length ? notice("caution", mdiAlert, t("bank_not_compared", { names })) : nothing}
        ${different.length ? this.renderDifferences(different) : nothing}
        ${same.length && !different.length ? notice("good", mdiCheckCircle, t("bank_no_differences")) : nothing}
        ${
          same.length
            ? html`<details class="card">
                <summary>${t("bank_same", { count: same.length })}</summary>
                <ul>
                  ${same.map((row) => this.renderRow(row))}
                </ul>
              </details>`
            : nothing
        }
        ${rows.length ? nothing : html`<p class="empty">${t("bank_nothing_to_compare")}</p>`}
      </div>
      ${this.renderReview()}`;
  }

  private renderDifferences(rows: Compared[]) {
    const { t } = this.view;
    const copies = this.copies(rows.map(({ key }) => key).filter((key) => this.isTicked(key)));
    const choose = ({ target }: Event) => (this.sourceId = (target as HTMLSelectElement).value);
    return html`<section class="card">
      <h2 class="heading">${t("bank_differences", { count: rows.length })}</h2>
      <div class="line">
        <label class="line">
          ${t("bank_copy_from")}
          <select @change=${choose}>
            ${this.members.map(
              (member) =>
                html`<option value=${member.device.id} .selected=${member === this.source}>
                  ${member.device.name}
                </option>`,
            )}
          </select>
        </label>
        <button
          class="button filled"
          ?disabled=${!copies.length}
          @click=${() => ([this.queue, this.sourceId] = [copies, this.source?.device.id])}
        >
          ${icon(mdiContentCopy)}${t("bank_copy")}
        </button>
      </div>
      <p class="help">${t("bank_copy_help")}</p>
      <ul>
        ${rows.map((row) => this.renderRow(row))}
      </ul>
    </section>`;
  }

  private renderRow({ key, setting, differs }: Compared) {
    const { view } = this;
    const toggle = () => (this.ticks = { ...this.ticks, [key]: !this.isTicked(key) });
    const tick = html`<input type="checkbox" .checked=${this.isTicked(key)} @change=${toggle} />`;
    return html`<li data-setting=${key} tabindex="-1">
      <label
        >${differs && this.copies([key]).length ? tick : nothing}${settingName(view, key)}</label
      >
      <dl>
        ${this.members.map(
          (member) =>
            html`<div class=${differs && member === this.source ? "source" : ""}>
              <dt>${member.device.name}</dt>
              <dd>${valueText(view, setting, this.feed.of(member)?.values[key])}</dd>
            </div>`,
        )}
      </dl>
    </li>`;
  }

  private renderReview() {
    const [next, ...later] = this.queue;
    const member = this.members.find(({ device }) => device.id === next?.id);
    if (!next || !member) return nothing;
    const reviewed = ({ detail }: CustomEvent<Verdict>) => {
      // A cancelled or failed change ends the round.
      this.queue = detail.complete ? later : [];
      if (!this.queue.length) void restoreFocus(this, detail);
    };
    return keyed(
      next,
      html`<smart-bms-review
        .view=${member}
        .pack=${this.feed.of(member)}
        .proposal=${next.proposal}
        @reviewed=${reviewed}
      ></smart-bms-review>`,
    );
  }

  static override styles = [
    screenStyles,
    css`
      details.card {
        display: block;
      }
      summary {
        font-weight: 500;
        cursor: pointer;
      }
      details ul {
        margin-top: 12px;
      }
      select {
        max-width: 100%;
      }
      li {
        display: grid;
        gap: 6px;
        padding: 10px 0;
        border-top: 1px solid var(--line);
      }
      li label {
        display: flex;
        align-items: center;
        gap: 10px;
      }
      dl {
        display: grid;
        grid-template-columns: repeat(auto-fit, minmax(96px, 1fr));
        gap: 4px;
      }
      dl div {
        padding: 4px 8px;
        border-radius: 8px;
        background: var(--well);
        overflow-wrap: anywhere;
      }
      .source {
        box-shadow: inset 0 0 0 1px var(--primary-color);
      }
      dt {
        color: var(--muted);
        font-size: 12px;
      }
      dd {
        font-weight: 500;
      }
    `,
  ];
}
