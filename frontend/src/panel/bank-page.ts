import { mdiChartLine, mdiHeartPulse, mdiScaleBalance } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property } from "lit/decorators.js";
import { styleMap } from "lit/directives/style-map.js";
import { openFindings } from "../health/finding";
import { LazyContent } from "../lazy-content";
import { attention } from "../overview/attention";
import { overviewStyles, rows } from "../overview/list";
import { charge, chargeStyles } from "../pack/charge";
import { absenceNotice, noticeStyles } from "../pack/notices";
import { electricalFigures, facts, figure } from "../parts";
import { stateClass } from "../status";
import type { DeviceView } from "../view";
import { cardHeading, screenStyles } from "./styles";

const EXTREMES = ["cell_voltage_min", "cell_voltage_max", "temperature_max"] as const;

/** A bank's totals, its packs and their shares, its findings and its history. It slots boxes. */
export class BankPage extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) members: DeviceView[] = [];
  private readonly lazy = new LazyContent(this);
  private leadsWithHealth?: boolean;

  protected override render() {
    const { view, members } = this;
    const health = html`<smart-bms-health .view=${view} .members=${members}></smart-bms-health>`;
    const history = html`<smart-bms-history .view=${view} .members=${members}></smart-bms-history>`;
    const findings = html`<section class="card">
      ${cardHeading(mdiHeartPulse, view.t("tab_health"))}
      ${this.lazy.render("health", view.t, health)}
    </section>`;
    // Settled at first sight, so that dismissing the last finding does not move the page.
    this.leadsWithHealth ??= openFindings(view.device).length > 0;
    return html`<div class="layout">
      <div class="stack">
        ${attention([view, ...members])} ${this.renderTotals()}
        ${members.length ? rows(members, () => nothing) : nothing}
        ${this.leadsWithHealth ? findings : nothing}
      </div>
      <aside class="stack">${this.renderShares()}<slot></slot></aside>
      <div class="stack">
        <section class="card">
          ${cardHeading(mdiChartLine, view.t("tab_history"))}
          ${this.lazy.render("charts", view.t, history)}
        </section>
        ${this.leadsWithHealth ? nothing : findings}
      </div>
    </div>`;
  }

  private renderTotals() {
    const { view } = this;
    const { available, link, members = 0 } = view.device;
    const online = view.number("packs_online");
    const absence =
      online === undefined
        ? view.t(link === "connected" ? "no_data" : `link_${link}`)
        : `${view.t("packs_online", { online, members })}. ${view.t("bank_incomplete")}`;
    const extremes = EXTREMES.filter((key) => view.number(key) !== undefined).map(
      (key): [string, unknown] => [view.t(key), this.renderExtreme(key)],
    );
    return html`<section class="card totals ${stateClass(view)}">
      ${charge(view)}
      <div class="figures">
        ${electricalFigures(view)}
        ${view.has("stored_energy") ? figure(view, "stored_energy", view.t("stored_energy")) : nothing}
      </div>
      ${available ? facts(extremes) : absenceNotice(view, absence)}
    </section>`;
  }

  private renderExtreme(key: string) {
    const { view } = this;
    const { pack, cell } = view.device.extremes?.[key] ?? {};
    const whose = [pack, cell && view.t("cell", { number: cell })].filter(Boolean).join(" · ");
    return view.tappable(
      key,
      "",
      html`<span class="muted">${whose}</span> <b>${view.text(key)}</b>`,
    );
  }

  /** Stays while the bank rests, so that the page does not jump. */
  private renderShares() {
    const { view, members } = this;
    const { wiring, load_shares: shares } = view.device;
    if (wiring !== "parallel" || !members.length) return nothing;
    const lines = members.map((member) => {
      const share = shares?.[member.device.id];
      const width = `${Math.min(100, Math.max(0, share ?? 0))}%`;
      return html`<li>
        <span>${member.device.name}</span>
        <span class="muted">${member.text("current")}</span>
        <b>${view.format(share)}${share === undefined ? "" : "\u00a0%"}</b>
        <div class="gauge"><div style=${styleMap({ width })}></div></div>
      </li>`;
    });
    return html`<section class="card">
      ${cardHeading(mdiScaleBalance, view.t("load_shares"))}
      <ul class="shares">
        ${lines}
      </ul>
    </section>`;
  }

  static override styles = [
    screenStyles,
    overviewStyles,
    chargeStyles,
    noticeStyles,
    css`
      :host {
        container-type: inline-size;
      }
      .layout,
      .stack {
        display: grid;
        gap: var(--page-gap);
      }
      @container (min-width: 820px) {
        .layout {
          grid-template: auto 1fr / 1fr 340px;
        }
        aside {
          grid-row: span 2;
        }
      }
      .facts b {
        margin-inline-start: 6px;
      }
      .facts button {
        text-align: end;
      }
      .shares {
        --accent: var(--primary-color);
        display: grid;
        gap: 10px;
      }
      .shares li {
        display: grid;
        grid-template-columns: 1fr auto 48px;
        gap: 4px 8px;
        overflow-wrap: anywhere;
      }
      .shares b {
        text-align: end;
      }
      .shares .gauge {
        height: 6px;
      }
    `,
  ];
}
