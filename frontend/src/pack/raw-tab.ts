import { mdiAlert } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { formatMoment } from "../format";
import { DOMAIN, errorText } from "../hass";
import { BYTE_ROLES, dumpFrame } from "../hex";
import { isTextKey } from "../localize";
import { errorNotice, facts, failureText, icon } from "../parts";
import type { Changes, Raw } from "../payload";
import { baseStyles } from "../styles";
import { keepSubscribed } from "../subscription";
import type { DeviceView } from "../view";

const BYTES_PER_GROUP = 8;

export class RawTab extends LitElement {
  @property({ attribute: false }) view!: DeviceView;
  @state() private raw: Raw | null = null;
  @state() private kind?: string;
  @state() private rereading: "busy" | "done" | undefined;
  @state() private error?: string;

  /** Of each kind, the last one that differed from the present one. */
  private previousFrames: Raw["frames"] = {};
  private unsubscribe?: () => void;

  override connectedCallback(): void {
    super.connectedCallback();
    const message = { type: `${DOMAIN}/subscribe_raw`, device_id: this.view.device.id };
    this.unsubscribe = keepSubscribed<Changes<Raw>>(this.view.hass.connection, message, {
      received: (changes) => this.receive(changes[this.view.device.id]),
      interrupted: () => (this.raw = null),
    });
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.unsubscribe?.();
  }

  private receive(change?: Partial<Raw> | null): void {
    const raw = change ? ({ ...this.raw, ...change } as Raw) : null;
    for (const [kind, frame] of Object.entries(this.raw?.frames ?? {})) {
      if (frame !== raw?.frames[kind]) this.previousFrames[kind] = frame;
    }
    this.raw = raw;
    // A polled pack's kinds take turns: following the last one would be unreadable.
    if (!this.kind || !raw?.frames[this.kind]) this.kind = raw?.last_kind ?? undefined;
  }

  protected override render() {
    const { raw, view } = this;
    if (!raw) return html`<p class="empty">${view.t("no_data")}</p>`;
    const counters = Object.entries(raw.counters).map(([name, count]): [string, string] => {
      const key = `counter_${name}`;
      return [isTextKey(key) ? view.t(key) : name, view.format(count)];
    });
    return html`
      ${facts([[view.t("layout"), raw.layout]])}
      <div class="counters">${facts(counters)}</div>
      ${
        raw.layout_in_doubt
          ? html`<p class="notice caution">${icon(mdiAlert)}${view.t("layout_in_doubt")}</p>`
          : nothing
      }
      ${this.renderFrame(raw)}
      <h3>${view.t("link_events")}</h3>
      <ul tabindex="0" aria-label=${view.t("link_events")}>
        ${raw.events.map((event) => this.renderEvent(event)).reverse()}
      </ul>
      <div class="row">
        <button class="chip" aria-busy=${this.rereading === "busy"} @click=${this.reread}>
          ${view.t("reread")}
        </button>
        <span class="muted" role="status"
          >${this.rereading && view.t(`reread_${this.rereading}`)}</span
        >
      </div>
      ${errorNotice(this.error)}
    `;
  }

  private renderFrame({ frames }: Raw) {
    const { kind = "", view } = this;
    const frame = frames[kind];
    if (!frame) return nothing;
    const bytes = dumpFrame(frame, this.previousFrames[kind]);
    const groups = [];
    for (let at = 0; at < bytes.length; at += BYTES_PER_GROUP) {
      const group = bytes.slice(at, at + BYTES_PER_GROUP);
      groups.push(
        html`<div data-offset=${at}>
          ${group.map(({ hex, role }) => html`<span class=${role}>${hex}</span> `)}
        </div>`,
      );
    }
    const choose = (event: Event) => (this.kind = (event.target as HTMLSelectElement).value);
    return html`
      <div class="row">
        <h3 id="frame">${view.t("last_frame")}</h3>
        <select class="chip" aria-labelledby="frame" @change=${choose}>
          ${Object.keys(frames)
            .sort()
            .map((one) => html`<option value=${one} .selected=${one === kind}>${one}</option>`)}
        </select>
        <span class="muted">${view.t("bytes", { count: bytes.length })}</span>
      </div>
      <div class="dump" tabindex="0" role="group" aria-labelledby="frame">${groups}</div>
      <div class="row">
        ${BYTE_ROLES.map((role) => html`<span class=${role}>${view.t(`byte_${role}`)}</span>`)}
      </div>
    `;
  }

  private renderEvent({ timestamp, event, reason }: Raw["events"][number]) {
    const { hass, t } = this.view;
    return html`<li>
      <time class="muted">${formatMoment(hass.locale, hass.config.time_zone, timestamp)}</time>
      <span>
        ${t(`link_${event}`)}
        <span class="muted">${failureText(this.view, reason) || reason}</span>
      </span>
    </li>`;
  }

  private async reread(): Promise<void> {
    const { hass, device, t } = this.view;
    if (this.rereading === "busy") return;
    this.rereading = "busy";
    this.error = undefined;
    try {
      await hass.connection.sendMessagePromise({
        type: `${DOMAIN}/refresh_identity`,
        device_id: device.id,
      });
      this.rereading = "done";
    } catch (rejection) {
      this.error = (await errorText(hass, rejection)) ?? t("no_answer");
      this.rereading = undefined;
    }
  }

  static override styles = [
    baseStyles,
    css`
      :host {
        display: grid;
        gap: 10px;
        font-size: 12px;
        container-type: inline-size;
      }
      h3 {
        font-size: 14px;
        font-weight: 500;
      }
      .row {
        display: flex;
        flex-wrap: wrap;
        align-items: center;
        gap: 4px 12px;
      }
      select.chip {
        padding: 4px 8px;
        background: var(--card-background-color);
        color: inherit;
      }
      .counters {
        margin-top: -10px;
      }
      .dump {
        display: grid;
        justify-content: center;
        max-height: 360px;
        padding: 8px;
        overflow: auto;
        border-radius: 8px;
        background: var(--well);
        font: 13px/18px var(--ha-font-family-code, monospace);
        direction: ltr;
      }
      @container (min-width: 376px) {
        .counters {
          columns: 2;
          column-gap: 24px;
        }
        .dump {
          grid-template-columns: auto auto;
          column-gap: 1ch;
          font-size: 11px;
        }
        .dump div:nth-child(even)::before {
          display: none;
        }
      }
      .dump div {
        white-space: nowrap;
      }
      .dump div::before {
        content: attr(data-offset);
        display: inline-block;
        width: 3ch;
        margin-right: 1ch;
        color: var(--muted);
        text-align: right;
      }
      .data {
        color: color-mix(in srgb, var(--highest) 70%, var(--text));
      }
      .text {
        color: color-mix(in srgb, var(--good) 70%, var(--text));
        text-decoration: underline;
      }
      .zero {
        color: var(--disabled-text-color, var(--muted));
      }
      .changed {
        border-radius: 3px;
        background: color-mix(in srgb, var(--lowest) 35%, transparent);
        font-weight: 700;
      }
      ul {
        max-height: 130px;
        overflow: auto;
      }
      li {
        display: flex;
        gap: 12px;
      }
      time {
        flex: none;
      }
    `,
  ];
}
