import { mdiAlert } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { confirm } from "../dialog";
import { NO_VALUE } from "../format";
import { callAction, errorText, showToast } from "../hass";
import type { TextKey } from "../localize";
import { errorNotice, facts, icon } from "../parts";
import { INFORMATION_KEYS } from "../payload";
import { baseStyles, switchStyles } from "../styles";
import type { DeviceView } from "../view";

/** Each switch (what is wanted) with the entity that tells what the pack does. */
const CONTROLS = [
  { key: "charge_switch", actual: "charge_mosfet", isMosfet: true },
  { key: "discharge_switch", actual: "discharge_mosfet", isMosfet: true },
  { key: "balancer_switch", actual: "balancing", isMosfet: false },
  { key: "heating_switch", actual: "heating", isMosfet: false },
] as const;
type Control = (typeof CONTROLS)[number];
type SwitchKey = Control["key"] | "connection";

export class StatusTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private pending: Record<string, boolean> = {};
  @state() private errors: Record<string, string | undefined> = {};

  protected override render() {
    const { view } = this;
    const controls = CONTROLS.filter(({ key, actual }) => view.has(key) || view.has(actual));
    const readings = (["state_of_health", "stored_energy"] as const)
      .filter((key) => view.has(key))
      .map((key): [string, unknown] => [view.t(key), view.tappable(key, "", view.text(key))]);
    const information = INFORMATION_KEYS.flatMap((key): [string, string][] => {
      const value = view.device.information?.[key];
      return value ? [[view.t(key), value]] : [];
    });
    return html`
      ${controls.map((control) => this.renderControl(control))}
      ${view.has("connection") ? this.renderConnection() : nothing}
      ${facts([...readings, ...information])}
    `;
  }

  private renderControl(control: Control) {
    const { view } = this;
    const { key, actual, isMosfet } = control;
    const active = view.flag(actual);
    const words: [TextKey, TextKey] = isMosfet
      ? ["mosfet_on", "mosfet_off"]
      : ["active", "inactive"];
    const text = active === undefined ? NO_VALUE : view.t(words[active ? 0 : 1]);
    const difference = this.explainDifference(control);
    return html`<section data-control=${key}>
      <div class="row">
        <b id=${key}>${view.t(key)}</b>
        ${view.has(actual) ? view.tappable(actual, `actual ${active ? "on" : ""}`, text) : nothing}
        ${view.has(key) ? this.renderSwitch(key, view.flag(key), view.device.controls.includes(key)) : html`<span class="no-switch"></span>`}
      </div>
      ${difference ? html`<p class="notice caution">${icon(mdiAlert)}${difference}</p>` : nothing}
      ${errorNotice(this.errors[key])}
    </section>`;
  }

  private renderConnection() {
    const { t, device } = this.view;
    const { value, controllable } = device.preferences?.connection ?? {};
    return html`<section data-control="connection">
      <div class="row">
        <b>
          <span id="connection">${t("connection")}</span>
          <small class="muted">${t("connection_help")}</small>
        </b>
        ${this.renderSwitch("connection", value, controllable)}
      </div>
      ${errorNotice(this.errors.connection)}
    </section>`;
  }

  /** Our own, because Home Assistant's moves when tapped, before the pack has confirmed. */
  private renderSwitch(key: SwitchKey, on?: boolean, controllable?: boolean) {
    if (on === undefined) return html`<span class="no-switch muted">${NO_VALUE}</span>`;
    return html`<button
      role="switch"
      aria-labelledby=${key}
      aria-checked=${on}
      aria-busy=${this.pending[key] ?? false}
      ?disabled=${!controllable}
      @click=${() => this.turn(key, !on)}
    ></button>`;
  }

  private explainDifference({ key, actual, isMosfet }: Control): string | undefined {
    const { view } = this;
    const wanted = view.flag(key);
    const conducts = view.flag(actual);
    if (!isMosfet || this.pending[key] || conducts === undefined || wanted === conducts) return;
    if (conducts) return wanted === false ? view.t("still_conducting") : undefined;
    const causes = view.device.alarms?.filter(({ blocks }) => blocks.includes(key));
    if (causes?.length) {
      return view.t("held_off", { alarms: view.alarmNames(causes.map(({ name }) => name)) });
    }
    return wanted && causes ? view.t("held_off_without_alarm") : undefined;
  }

  private async turn(key: SwitchKey, on: boolean): Promise<void> {
    const { hass, device, t } = this.view;
    if (this.pending[key]) return;
    if (key === "discharge_switch" && !on && !(await this.confirmCuttingPower())) return;
    this.pending = { ...this.pending, [key]: true };
    let error: string | undefined;
    this.errors = { ...this.errors, [key]: error };
    try {
      await callAction(hass, `switch.turn_${on ? "on" : "off"}`, {
        entity_id: device.entities[key],
      });
    } catch (rejection) {
      error = (await errorText(hass, rejection)) ?? t("no_answer");
      // The user has moved on to another tab, and must still learn of it.
      if (!this.isConnected) showToast(`${device.name}: ${error}`);
    }
    this.errors = { ...this.errors, [key]: error };
    this.pending = { ...this.pending, [key]: false };
  }

  private confirmCuttingPower(): Promise<boolean> {
    const { device, t } = this.view;
    return confirm(this, t, {
      title: t("confirm_title"),
      text: t("confirm_text", { name: device.name }),
      confirmText: t("confirm_action"),
      destructive: true,
    });
  }

  static override styles = [
    baseStyles,
    switchStyles,
    css`
      section {
        display: grid;
        gap: 6px;
        margin-bottom: 9px;
        padding-bottom: 9px;
        border-bottom: 1px solid var(--line);
      }
      .row {
        display: flex;
        align-items: center;
        gap: 12px;
        min-height: 28px;
      }
      .row b {
        flex: 1;
      }
      .actual {
        padding: 2px 10px;
        border-radius: 12px;
        background: var(--well);
        color: var(--muted);
        font-size: 12px;
        line-height: 20px;
      }
      .actual.on {
        background: color-mix(in srgb, var(--good) 18%, transparent);
        color: var(--text);
      }
      .no-switch {
        flex: none;
        width: 46px;
        text-align: center;
      }
      small {
        display: block;
        font-size: 12px;
        font-weight: 400;
      }
    `,
  ];
}
