import { mdiAlert, mdiBatteryLock, mdiPause } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property } from "lit/decorators.js";
import { callAction } from "../hass";
import { errorNotice } from "../parts";
import type { DeviceView } from "../view";
import { Request } from "./requests";
import { cardHeading, notice, screenStyles } from "./styles";

const OFF = 100;
const USUAL = [80, 90, OFF];
const RESUMES_LOWER_BY = 5;

export class ChargeLimit extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  private readonly change = new Request(this);

  protected override render() {
    const { t, device, hass } = this.view;
    const { value: limit, holding } = device.preferences?.charge_limit ?? {};
    const lowest = hass.states[device.entities.charge_limit ?? ""]?.attributes.min;
    const band = limit && { limit, resume: limit - RESUMES_LOWER_BY };
    const choices = USUAL.map(
      (percent) =>
        html`<button
          class="chip"
          aria-pressed=${percent === limit}
          ?disabled=${limit === undefined}
          @click=${() => this.set(percent)}
        >
          ${percent === OFF ? t("off") : `${percent}\u00a0%`}
        </button>`,
    );
    return html`<section class="card">
      ${cardHeading(mdiBatteryLock, t("charge_limit"))}
      <p class="help" role="status">
        ${band && limit !== OFF ? t("charge_limit_on", band) : t("charge_limit_help")}
      </p>
      <div class="choices">
        ${choices}
        <label class="box">
          <input
            type="number"
            aria-label=${t("charge_limit_other")}
            min=${lowest ?? nothing}
            max=${OFF}
            .value=${String(limit ?? "")}
            ?disabled=${limit === undefined}
            @change=${this.enter}
          />
          <span class="muted">%</span>
        </label>
      </div>
      ${holding ? notice("", mdiPause, t("charge_limit_holds")) : nothing}
      ${errorNotice(this.change.error)} ${notice("caution", mdiAlert, t("charge_limit_warning"))}
    </section>`;
  }

  private async enter(event: Event): Promise<void> {
    const input = event.target as HTMLInputElement;
    if (input.value && input.reportValidity()) {
      await this.set(input.valueAsNumber);
      if (!this.change.error) return;
    }
    input.value = String(this.view.device.preferences?.charge_limit?.value ?? "");
  }

  private set(value: number): Promise<void> {
    const { hass, device } = this.view;
    const data = { entity_id: device.entities.charge_limit, value };
    return this.change.run(hass, () => callAction(hass, "number.set_value", data));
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
