import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { styleMap } from "lit/directives/style-map.js";
import { baseStyles } from "../styles";

export interface Column {
  date: string;
  /** One bar for each, with its caption. */
  bars: { value: number; text: string }[];
}

/** A small bar chart from zero. The column under the pointer, or else the last, is read out. */
export class Bars extends LitElement {
  @property({ attribute: false }) columns: Column[] = [];
  @property() label = "";
  /** A value to draw a dashed line at. */
  @property({ attribute: false }) reference?: number;
  @state() private pointed?: number;

  private get selected(): number {
    return Math.min(this.pointed ?? Infinity, this.columns.length - 1);
  }

  private step(event: KeyboardEvent): void {
    const steps = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!steps) return;
    event.preventDefault();
    this.pointed = Math.max(0, this.selected + steps);
  }

  protected override render() {
    const { columns, reference, selected } = this;
    const values = columns.flatMap(({ bars }) => bars.map(({ value }) => value));
    const top = Math.max(...values, reference ?? 0) || 1;
    const share = (value: number) => `${(100 * Math.max(value, 0)) / top}%`;
    const column = ({ bars }: Column, at: number) =>
      html`<div
        class=${at === selected ? "selected" : ""}
        @pointerenter=${() => (this.pointed = at)}
      >
        ${bars.map(({ value }) => html`<i style=${styleMap({ height: share(value) })}></i>`)}
      </div>`;
    return html`<p class="readout" aria-live="polite">
        <span class="muted">${columns[selected]?.date}</span>
        ${columns[selected]?.bars.map(({ text }) => html`<b>${text}</b>`)}
      </p>
      <div class="plot" tabindex="0" role="group" aria-label=${this.label} @keydown=${this.step}>
        ${columns.map(column)}
        ${reference ? html`<hr style=${styleMap({ bottom: share(reference) })} />` : nothing}
      </div>
      <p class="axis muted">
        <span>${columns[0]?.date}</span><span>${columns.at(-1)?.date}</span>
      </p>`;
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        font-size: 12px;
        line-height: 18px;
      }
      .readout,
      .axis {
        display: flex;
        flex-wrap: wrap;
        gap: 0 12px;
      }
      .readout span,
      .axis :first-child {
        margin-inline-end: auto;
      }
      .readout b::before {
        content: "";
        display: inline-block;
        width: 8px;
        height: 8px;
        margin-inline-end: 4px;
        border-radius: 2px;
      }
      .plot {
        position: relative;
        display: flex;
        height: 72px;
        margin: 6px 0 2px;
        border-bottom: 1px solid var(--line);
      }
      .plot div {
        display: flex;
        flex: 1;
        align-items: end;
        justify-content: center;
        opacity: 0.6;
      }
      .plot .selected {
        background: var(--well);
        opacity: 1;
      }
      i {
        width: min(70%, 20px);
        border-radius: 2px 2px 0 0;
      }
      i:not(:only-child) {
        width: min(38%, 20px);
      }
      i,
      .readout b::before {
        background: var(--highest);
      }
      i + i,
      .readout b + b::before {
        background: var(--lowest);
      }
      hr {
        position: absolute;
        inset-inline: 0;
        margin: 0;
        border: 0;
        border-top: 1px dashed var(--muted);
        pointer-events: none;
      }
    `,
  ];
}
