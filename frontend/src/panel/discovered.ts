import { mdiBluetooth } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { DOMAIN, type Hass } from "../hass";
import { looksDifferent } from "../live-card";
import { translator } from "../localize";
import { errorNotice, icon } from "../parts";
import { keepSubscribed } from "../subscription";
import { ADD_URL, answerFlow } from "./flows";
import { Request } from "./requests";
import { screenStyles, spinner } from "./styles";

interface Flow {
  flow_id: string;
  handler: string;
  step_id?: string;
  context: { source: string; unique_id?: string; title_placeholders?: { name?: string } };
}

interface Discovery {
  name: string;
  /** It wants a password or a pairing, which Home Assistant's own dialog asks for. */
  needsDialog: boolean;
  request: Request;
}

/** The packs that Home Assistant has heard, and that wait to be added. For admins. */
export class Discovered extends LitElement {
  @property({ attribute: false, hasChanged: looksDifferent }) hass!: Hass;
  @state() private discoveries = new Map<string, Discovery>();
  private unsubscribe?: () => void;

  override connectedCallback(): void {
    super.connectedCallback();
    this.unsubscribe = keepSubscribed<{ flow_id: string; flow?: Flow }[]>(
      this.hass.connection,
      { type: "config_entries/flow/subscribe" },
      {
        received: (changes) => {
          for (const { flow_id, flow } of changes) this.receive(flow_id, flow);
          this.requestUpdate();
        },
        interrupted: () => (this.discoveries = new Map()),
      },
    );
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.unsubscribe?.();
    this.discoveries = new Map();
  }

  private receive(id: string, flow?: Flow): void {
    if (flow?.handler !== DOMAIN || flow.context.source !== "bluetooth") {
      this.discoveries.delete(id);
      return;
    }
    this.discoveries.set(id, {
      name: flow.context.title_placeholders?.name ?? flow.context.unique_id ?? "",
      needsDialog: flow.step_id !== "confirm",
      request: this.discoveries.get(id)?.request ?? new Request(this),
    });
  }

  private add(id: string, discovery: Discovery): Promise<void> {
    return discovery.request.run(this.hass, async () => {
      discovery.needsDialog = !(await answerFlow(this.hass, id, {}));
    });
  }

  protected override render() {
    this.hidden = this.discoveries.size === 0;
    return html`<ul class="card">
      ${repeat(
        this.discoveries,
        ([id]) => id,
        ([id, discovery]) => this.renderDiscovery(id, discovery),
      )}
    </ul>`;
  }

  private renderDiscovery(id: string, discovery: Discovery) {
    const t = translator(this.hass.locale.language);
    const { name, needsDialog, request } = discovery;
    const button = html`<button
      class="button"
      aria-busy=${request.busy}
      @click=${() => request.busy || this.add(id, discovery)}
    >
      ${request.busy ? spinner : nothing}${t("add")}
    </button>`;
    const dialog = html`<a class="button plain" href=${ADD_URL}>${t("continue_set_up")}</a>`;
    return html`<li class="line">
      ${icon(mdiBluetooth, "muted")}
      <p><b>${name}</b> <span class="help">${t("discovered")}</span></p>
      ${needsDialog ? nothing : button} ${errorNotice(request.error)}
      ${needsDialog || request.error ? dialog : nothing}
    </li>`;
  }

  static override styles = [
    screenStyles,
    css`
      .card {
        padding: 10px 12px;
      }
      .line > .icon {
        width: 46px;
        height: 24px;
      }
      p:not(.notice) {
        display: grid;
        flex: 1;
        overflow-wrap: anywhere;
      }
    `,
  ];
}
