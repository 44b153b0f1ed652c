import { mdiSwapVerticalBold, mdiTriangle, mdiTriangleDown, mdiWrench } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property } from "lit/decorators.js";
import { styleMap } from "lit/directives/style-map.js";
import type { Cell, CellChart } from "../cells";
import { columnChoices } from "../columns";
import { icon, weakestCellText } from "../parts";
import { baseStyles } from "../styles";
import type { DeviceView } from "../view";
import { type Open, noticeButton, noticeStyles } from "./notices";

const MARKS = { highest: mdiTriangle, lowest: mdiTriangleDown };
const toVolts = (millivolts?: number) => (millivolts === undefined ? undefined : millivolts / 1000);

export class CellsTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @property({ attribute: false }) open!: Open;
  @property({ attribute: false }) showLeads = false;

  protected override render() {
    const { cells, figures } = this.view.cellChart();
    if (cells.length === 0) return html`<p class="empty">${this.view.t("no_cells")}</p>`;

    // The styles pick one of these by the card's width.
    const style = styleMap(columnChoices(cells.length, [6, 8, 12, 16]));
    const weakest = weakestCellText(this.view);
    const explain = () => this.open(["health", "weak_cell"]);
    const hasLeads = this.view.numbered("lead_resistance").length > 0;
    return html`
      ${this.renderSummary(figures)}
      <div
        class="chart ${cells.length > 16 ? "many" : cells.length > 8 ? "" : "few"}"
        style=${style}
      >
        ${cells.map((cell) => this.renderCell(cell, hasLeads && this.showLeads))}
      </div>
      ${weakest ? noticeButton("caution weak-cell", mdiWrench, weakest, explain) : nothing}
      <footer>
        <div class="muted">${this.renderScale(figures)} ${this.renderBalancing()}</div>
        ${hasLeads ? this.renderLeadsToggle() : nothing}
      </footer>
    `;
  }

  private renderSummary(figures: CellChart["figures"]) {
    const { view } = this;
    const item = (key: string, label: unknown, value: string, unit: string) =>
      view.tappable(key, "item", [
        html`<span class="muted">${label}</span>`,
        html`<b>${value} ${figures ? unit : ""}</b>`,
      ]);
    const extreme = (which: keyof typeof MARKS, key: string) => {
      const label = [icon(MARKS[which], `mark ${which}`), view.t(which)];
      return item(key, label, view.format(toVolts(figures?.[which]), 3), "V");
    };
    const delta = view.format(figures && figures.highest - figures.lowest);
    return html`<div class="summary">
      ${item("cell_voltage_delta", view.t("cell_delta"), delta, "mV")}
      ${extreme("lowest", "cell_voltage_min")} ${extreme("highest", "cell_voltage_max")}
    </div>`;
  }

  private renderCell({ number, millivolts, bar, extreme }: Cell, withLead: boolean) {
    const { view } = this;
    const volts = view.format(toVolts(millivolts), 3);
    const balancing = view.device.balancing_cells?.includes(number) ?? false;
    const weakest = view.device.weakest_cell?.cell === number;
    const label = [
      `${view.t("cell", { number })}: ${volts} V`,
      extreme && view.t(extreme),
      balancing && view.t("balancing"),
      weakest && view.t("weakest"),
    ];
    const side = bar < 0 ? "below" : "above";
    const content = html`
      <span class="number">${number}</span>
      <span class="well ${side}">
        ${
          millivolts === undefined
            ? nothing
            : html`<span class="bar" style=${styleMap({ "--length": Math.abs(bar) })}></span>`
        }
        <span class="marks">
          ${extreme ? icon(MARKS[extreme], `mark ${extreme}`) : nothing}
          ${balancing ? icon(mdiSwapVerticalBold, "balancing") : nothing}
        </span>
      </span>
      ${weakest ? html`<span class="badge">${icon(mdiWrench)}</span>` : nothing}
      <span class="volts">${volts}</span>
    `;
    const classes = `cell ${extreme ?? ""} ${weakest ? "weakest" : ""}`;
    return html`<div>
      ${view.tappable(`cell_voltage_${number}`, classes, content, label.filter(Boolean).join(", "))}
      ${withLead ? this.renderLead(number) : nothing}
    </div>`;
  }

  private renderLead(number: number) {
    const key = `lead_resistance_${number}`;
    const ohms = this.view.number(key);
    const text = this.view.format(ohms === undefined ? undefined : ohms * 1000);
    return this.view.tappable(key, "lead muted", text, `${this.view.t("leads")}: ${text} mΩ`);
  }

  private renderScale(figures: CellChart["figures"]) {
    if (!figures) return nothing;
    const mean = this.view.format(figures.mean / 1000, 3);
    return html`<p>${this.view.t("scale", { mean, scale: this.view.format(figures.scale) })}</p>`;
  }

  private renderBalancing() {
    const { view } = this;
    if (!view.flag("balancing")) return nothing;
    const hasCurrent = view.number("balance_current") !== undefined;
    return view.tappable(hasCurrent ? "balance_current" : "balancing", "legend", [
      icon(mdiSwapVerticalBold, "balancing"),
      view.t("balancing"),
      hasCurrent ? ` · ${view.text("balance_current")}` : "",
    ]);
  }

  private renderLeadsToggle() {
    return html`<button
      class="chip"
      aria-pressed=${this.showLeads}
      @click=${() => (this.showLeads = !this.showLeads)}
    >
      ${this.view.t("leads")}${this.showLeads ? " (mΩ)" : ""}
    </button>`;
  }

  static override styles = [
    baseStyles,
    noticeStyles,
    css`
      :host {
        display: grid;
        gap: 12px;
        container-type: inline-size;
      }
      .summary {
        display: flex;
        justify-content: space-between;
        gap: 8px;
      }
      .item {
        display: grid;
        line-height: 1.35;
      }
      .item span,
      .legend {
        display: flex;
        align-items: center;
        gap: 4px;
        font-size: 12px;
      }
      .chart {
        --columns: var(--up-to-6);
        --height: 60px;
        display: grid;
        grid-template-columns: repeat(var(--columns), 1fr);
        gap: 6px 3px;
        direction: ltr;
      }
      .chart.many {
        --height: 42px;
      }
      .chart.few {
        --height: 84px;
      }
      @container (min-width: 296px) {
        .chart {
          --columns: var(--up-to-8);
        }
      }
      @container (min-width: 460px) {
        .chart {
          --columns: var(--up-to-12);
        }
      }
      @container (min-width: 610px) {
        .chart {
          --columns: var(--up-to-16);
          --height: 88px;
        }
        .chart.many {
          --height: 68px;
        }
      }
      .cell,
      .lead {
        display: grid;
        width: 100%;
        font-size: 12px;
        line-height: 18px;
        text-align: center;
      }
      .cell {
        --plain: color-mix(in srgb, var(--blue-grey-color, #607d8b) 55%, #b0bec5);
        --bar: color-mix(in srgb, var(--plain) 75%, transparent);
        position: relative;
        padding: 3px 0 2px;
        background: var(--well);
      }
      .cell.highest {
        --bar: var(--highest);
      }
      .cell.lowest {
        --bar: var(--lowest);
      }
      .highest .volts,
      .lowest .volts {
        font-weight: 700;
      }
      .number,
      .lead {
        color: var(--muted);
        font-size: 11px;
        line-height: 15px;
      }
      .cell:has(+ .lead) {
        border-radius: 8px 8px 0 0;
      }
      .lead {
        margin-top: 1px;
        padding: 1px 0;
        border-radius: 0 0 8px 8px;
        background: var(--well);
      }
      .well {
        position: relative;
        height: var(--height);
        background: linear-gradient(var(--line), var(--line)) center / 100% 1px no-repeat;
      }
      button.cell:hover {
        background-color: var(--line);
      }
      .bar,
      .marks {
        position: absolute;
        inset-inline: 0;
        margin: auto;
      }
      .bar {
        width: min(62%, 40px);
        height: max(2px, var(--length) * (50% - 1px));
        background-color: var(--bar);
        transition: height 0.3s;
      }
      .above .bar {
        bottom: 50%;
        border-radius: 4px 4px 0 0;
      }
      .below .bar {
        top: 50%;
        border-radius: 0 0 4px 4px;
      }
      /* In the half that the bar leaves free. */
      .marks {
        display: flex;
        align-items: center;
        justify-content: center;
        height: 50%;
      }
      .above .marks {
        bottom: 0;
      }
      .mark {
        width: 11px;
        height: 11px;
      }
      .mark.highest {
        color: var(--bar, var(--highest));
      }
      .mark.lowest {
        color: var(--bar, var(--lowest));
      }
      .balancing {
        width: 16px;
        height: 16px;
        color: var(--good);
      }
      .cell.weakest {
        background: color-mix(in srgb, var(--warning) 14%, transparent);
        box-shadow: 0 0 0 2px var(--warning);
      }
      .weakest .bar {
        background-image: repeating-linear-gradient(135deg, #0000 0 3px, #0005 3px 5px);
      }
      .badge {
        position: absolute;
        top: -7px;
        right: -6px;
        z-index: 1;
        padding: 3px;
        border-radius: 50%;
        background: var(--warning);
        color: #000;
      }
      .badge .icon {
        display: block;
        width: 10px;
        height: 10px;
      }
      footer {
        display: flex;
        align-items: center;
        justify-content: space-between;
        gap: 8px;
        min-height: 32px;
        font-size: 12px;
        line-height: 16px;
      }
      .chip {
        flex: none;
      }
    `,
  ];
}
