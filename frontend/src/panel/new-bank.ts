import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { type Hass, navigate, panelUrl } from "../hass";
import { translator } from "../localize";
import { errorNotice } from "../parts";
import type { DeviceView } from "../view";
import { createBank } from "./flows";
import { likelyMembers } from "./likely-members";
import { Request } from "./requests";
import { screenStyles, spinner } from "./styles";

const WIRINGS = ["parallel", "series"] as const;

/** The form that makes a bank. The config flow checks the answers. */
export class NewBank extends LitElement {
  @property({ attribute: false }) hass!: Hass;
  @property({ attribute: false }) views: DeviceView[] = [];
  @state() private suggested?: string[];
  private readonly request = new Request(this);

  protected override willUpdate(): void {
    if (this.views.length) this.suggested ??= likelyMembers(this.views.map(({ device }) => device));
  }

  private create(event: SubmitEvent): void {
    event.preventDefault();
    if (this.request.busy) return;
    const form = new FormData(event.target as HTMLFormElement);
    const [name, wiring, members] = [form.get("name"), form.get("wiring"), form.getAll("members")];
    void this.request.run(this.hass, async () => {
      await createBank(this.hass, { name, wiring, members });
      if (this.isConnected) navigate(panelUrl(this.hass));
    });
  }

  protected override render() {
    const t = translator(this.hass.locale.language);
    const packs = this.views.filter(({ device }) => device.kind === "pack");
    return html`<form class="card" @submit=${this.create}>
      <p class="help">${t("new_bank_help")}</p>
      <label class="name">
        <b>${t("editor_name")}</b>
        <span class="box"><input name="name" value=${t("new_bank_name")} required /></span>
      </label>
      <fieldset>
        <legend><b>${t("panel")}</b></legend>
        ${packs.map(
          (view) =>
            html`<label>
              <input
                type="checkbox"
                name="members"
                value=${view.device.id}
                ?checked=${this.suggested?.includes(view.device.id)}
              />
              <span>${view.device.name}</span>
              <span class="muted" aria-hidden="true">${view.text("voltage")}</span>
            </label>`,
        )}
      </fieldset>
      <fieldset>
        <legend><b>${t("wiring")}</b></legend>
        ${WIRINGS.map(
          (wiring) =>
            html`<label>
              <input type="radio" name="wiring" value=${wiring} ?checked=${wiring === "parallel"} />
              <span>${t(`wiring_${wiring}`)}</span>
            </label>`,
        )}
      </fieldset>
      ${errorNotice(this.request.error)}
      <button class="button filled" aria-busy=${this.request.busy}>
        ${this.request.busy ? spinner : nothing}${t("create_bank")}
      </button>
    </form>`;
  }

  static override styles = [
    screenStyles,
    css`
      .name {
        display: grid;
        gap: 6px;
      }
      .box input {
        text-align: start;
      }
      fieldset,
      legend {
        margin: 0;
        padding: 0;
        border: 0;
      }
      fieldset label {
        display: flex;
        align-items: center;
        gap: 12px;
        min-height: 40px;
        overflow-wrap: anywhere;
      }
      input + span {
        flex: 1;
      }
    `,
  ];
}
