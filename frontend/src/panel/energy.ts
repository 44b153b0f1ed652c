import { mdiCheckCircle, mdiLightningBolt } from "@mdi/js";
import { LitElement, html } from "lit";
import { property, state } from "lit/decorators.js";
import { errorNotice } from "../parts";
import type { DeviceView } from "../view";
import { Request, command } from "./requests";
import { cardHeading, notice, screenStyles } from "./styles";

interface Listing {
  state: "absent" | "added" | "overlaps" | "unsupported";
  lacks_capacity?: boolean;
}

/** Offers to put a battery on the Energy dashboard. Hidden while there is nothing to add. */
export class EnergyCard extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private listing?: Listing;
  @state() private justAdded = false;
  private readonly request = new Request(this);
  private askedFor?: { id: string; available: boolean };

  /** A new battery gets its energy sensors with its first readings, so those are a reason to ask. */
  protected override willUpdate(): void {
    const { id, available, link } = this.view.device;
    if (id !== this.askedFor?.id) [this.listing, this.justAdded] = [undefined, false];
    if (id !== this.askedFor?.id || available !== this.askedFor.available) {
      this.askedFor = { id, available };
      if (link !== "no_server") void this.ask("get");
    }
    const { state, lacks_capacity: lacksCapacity } = this.listing ?? {};
    this.hidden = !(this.justAdded || state === "absent" || lacksCapacity);
  }

  private ask(name: "get" | "add"): Promise<void> {
    const { hass, device } = this.view;
    return this.request.run(hass, async () => {
      const listing = await command<Listing>(hass, `energy/${name}`, { device_id: device.id });
      if (device.id !== this.view.device.id) return;
      this.listing = listing;
      this.justAdded ||= name === "add" && listing.state === "added";
    });
  }

  protected override render() {
    const { t } = this.view;
    const lacksCapacity = this.listing?.lacks_capacity;
    const done = html`${notice("good", mdiCheckCircle, t("energy_added"))}
      <a class="button" href="/energy">${t("energy_open")}</a>`;
    const offer = html`<p class="help">
        ${t(lacksCapacity ? "energy_capacity_help" : "energy_help")}
      </p>
      <button class="button" ?disabled=${this.request.busy} @click=${() => this.ask("add")}>
        ${t(lacksCapacity ? "energy_add_capacity" : "energy_add")}
      </button>`;
    return html`<section class="card">
      ${cardHeading(mdiLightningBolt, t("energy"))} ${this.justAdded ? done : offer}
      ${errorNotice(this.request.error)}
    </section>`;
  }

  static override styles = screenStyles;
}
