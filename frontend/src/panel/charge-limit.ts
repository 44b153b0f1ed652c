import { mdiAlert, mdiBatteryLock } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { live } from "lit/directives/live.js";
import { callAction } from "../hass";
import { limitSentence } from "../limit-status";
import { errorNotice } from "../parts";
import type { DeviceView } from "../view";
import { Request } from "./requests";
import { cardHeading, notice, screenStyles } from "./styles";

const OFF = 100;
const USUAL_LIMITS = [80, 90, OFF];
const USUAL_INTERVALS = [0, 7, 14, 30];

/** The charge limit of a battery or a bank: what it is doing, and its settings. */
export class ChargeLimit extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  /** A limit that waits for the owner to have read the warning. */
  @state() private chosen?: number;
  private readonly change = new Request(this);

  private get limit(): number | null | undefined {
    return this.view.device.preferences?.charge_limit?.value;
  }

  protected override willUpdate(changed: Map<string, unknown>): void {
    const before = changed.get("view") as DeviceView | undefined;
    if (before && before.device.id !== this.view.device.id) this.chosen = undefined;
  }

  protected override render() {
    const { t } = this.view;
    const isChoosing = this.chosen !== undefined;
    return html`<section class="card">
      ${cardHeading(mdiBatteryLock, t("charge_limit"))}
      <p class="help" role="status">${limitSentence(this.view) ?? t("charge_limit_help")}</p>
      ${this.renderChoices()} ${isChoosing ? this.renderWarning() : nothing}
      ${isChoosing || this.limit === OFF ? nothing : [this.renderOnce(), this.renderInterval()]}
      ${errorNotice(this.change.error)}
    </section>`;
  }

  private renderChoices() {
    const { t, device, hass } = this.view;
    const shown = this.chosen ?? this.limit;
    const lowest = hass.states[device.entities.charge_limit ?? ""]?.attributes.min;
    const chips = USUAL_LIMITS.map(
      (percent) =>
        html`<button
          class="chip"
          aria-pressed=${percent === shown}
          @click=${() => this.choose(percent)}
        >
          ${percent === OFF ? t("off") : `${percent}\u00a0%`}
        </button>`,
    );
    return html`<div class="choices">
      ${chips}
      <label class="box">
        <input
          type="number"
          aria-label=${t("charge_limit_other")}
          min=${lowest ?? nothing}
          max=${OFF}
          .value=${String(shown ?? "")}
          @change=${this.enter}
        />
        <span class="muted">%</span>
      </label>
    </div>`;
  }

  private renderWarning() {
    const { t } = this.view;
    return html`<div role="alert">${notice("caution", mdiAlert, t("charge_limit_warning"))}</div>
      <div class="line">
        <button class="button filled" @click=${() => this.setLimit(this.chosen ?? OFF)}>
          ${t("charge_limit_set")}
        </button>
        <button class="button plain" @click=${this.endChoosing}>${t("cancel")}</button>
      </div>`;
  }

  private renderOnce() {
    const { value, controllable } = this.view.device.preferences?.full_charge ?? {};
    if (!controllable) return nothing;
    const toggle = () => this.call(value ? "switch.turn_off" : "switch.turn_on", "full_charge");
    return html`<label class="option">
      ${this.view.t("full_charge_once")}
      <button role="switch" aria-checked=${Boolean(value)} @click=${toggle}></button>
    </label>`;
  }

  private renderInterval() {
    const { t, device } = this.view;
    const { value, controllable } = device.preferences?.full_charge_interval ?? {};
    if (!controllable) return nothing;
    const options = [...new Set([...USUAL_INTERVALS, value ?? 0])].sort((a, b) => a - b);
    const label = (days: number) =>
      days > 1 ? t("full_charge_every", { days }) : t(days ? "full_charge_daily" : "off");
    const pick = ({ target }: Event) =>
      this.call("number.set_value", "full_charge_interval", {
        value: Number((target as HTMLSelectElement).value),
      });
    return html`<label class="option">
      ${t("full_charge_regular")}
      <select @change=${pick}>
        ${value === null ? html`<option disabled selected>–</option>` : nothing}
        ${options.map(
          (days) =>
            html`<option value=${days} .selected=${live(days === value)}>${label(days)}</option>`,
        )}
      </select>
    </label>`;
  }

  private enter({ target }: Event): void {
    const input = target as HTMLInputElement;
    if (input.value && input.reportValidity()) this.choose(input.valueAsNumber);
    else input.value = String(this.chosen ?? this.limit ?? "");
  }

  private choose(percent: number): void {
    if (percent === OFF) void this.setLimit(OFF);
    else this.chosen = percent === this.limit ? undefined : percent;
  }

  private async setLimit(value: number): Promise<void> {
    this.chosen = value === OFF ? undefined : value;
    await this.call("number.set_value", "charge_limit", { value });
    await this.endChoosing();
  }

  /** The button that has the focus goes away, so the limit in force takes it. */
  private async endChoosing(): Promise<void> {
    this.chosen = undefined;
    await this.updateComplete;
    const input = this.renderRoot.querySelector("input");
    if (input) input.value = String(this.limit ?? "");
    const chip = (selector: string) => this.renderRoot.querySelector<HTMLElement>(selector);
    (chip(".chip[aria-pressed=true]") ?? chip(".chip"))?.focus();
  }

  private call(action: string, key: string, fields: object = {}): Promise<void> {
    const { hass, device } = this.view;
    const data = { entity_id: device.entities[key], ...fields };
    return this.change.run(hass, () => callAction(hass, action, data));
  }

  static override styles = [
    screenStyles,
    css`
      .choices {
        display: flex;
        gap: 6px;
      }
      .chip {
        flex: 1 1 auto;
        padding: 0 6px;
        border-radius: 20px;
        font-size: 14px;
        text-align: center;
      }
      .box {
        flex: 0 0 76px;
      }
      .option {
        display: flex;
        align-items: center;
        justify-content: space-between;
        gap: 12px;
      }
      /* Each tap on an arrow would be a limit of its own. */
      input {
        appearance: textfield;
      }
      input::-webkit-inner-spin-button {
        display: none;
      }
    `,
  ];
}
