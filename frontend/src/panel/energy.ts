import { mdiCheckCircle, mdiInformationOutline, mdiLightningBolt } from "@mdi/js";
import { LitElement, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { errorNotice } from "../parts";
import type { DeviceView } from "../view";
import { Request, command } from "./requests";
import { cardHeading, notice, screenStyles } from "./styles";

interface Standing {
  state: "absent" | "added" | "overlaps" | "unsupported";
  /** The packs and banks on the dashboard that count the same energy. */
  others: string[];
}

export class EnergyCard extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private standing?: Standing;
  private readonly request = new Request(this);
  private askedWhileAvailable?: boolean;

  /** A new pack gets its energy sensors with its first readings, so those are a reason to ask. */
  protected override willUpdate(): void {
    const { available, link } = this.view.device;
    if (available === this.askedWhileAvailable) return;
    this.askedWhileAvailable = available;
    if (link !== "no_server") void this.ask("get");
  }

  private ask(name: "get" | "add"): Promise<void> {
    const { hass, device } = this.view;
    return this.request.run(hass, async () => {
      this.standing = await command(hass, `energy/${name}`, { device_id: device.id });
    });
  }

  protected override render() {
    return html`<section class="card">
      ${cardHeading(mdiLightningBolt, this.view.t("energy"))}
      ${this.standing ? this.renderStanding(this.standing) : nothing}
      ${errorNotice(this.request.error)}
    </section>`;
  }

  private renderStanding({ state, others }: Standing) {
    const { t } = this.view;
    const open = html`<a class="button" href="/energy">${t("energy_open")}</a>`;
    switch (state) {
      case "absent":
        return html`<p class="help">${t("energy_help")}</p>
          <button class="button" ?disabled=${this.request.busy} @click=${() => this.ask("add")}>
            ${t("energy_add")}
          </button>`;
      case "added":
        return [notice("good", mdiCheckCircle, t("energy_added")), open];
      case "overlaps":
        return [
          notice("", mdiInformationOutline, t("energy_overlaps", { others: others.join(", ") })),
          open,
        ];
      case "unsupported":
        return html`<p class="help">${t("energy_unsupported")}</p>`;
    }
  }

  static override styles = screenStyles;
}
