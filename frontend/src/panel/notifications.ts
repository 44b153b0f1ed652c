import { mdiBellOutline, mdiCellphone, mdiCheckCircle, mdiSend } from "@mdi/js";
import { LitElement, css, html, nothing } from "lit";
import { property, state } from "lit/decorators.js";
import { live } from "lit/directives/live.js";
import type { Hass } from "../hass";
import { type Translate, translator } from "../localize";
import { errorNotice, icon } from "../parts";
import { Request, command } from "./requests";
import { cardHeading, notice, screenStyles, spinner } from "./styles";

const TOPICS = ["problems", "low_charge", "unreachable"] as const;
const HOME_ASSISTANT = "persistent_notification";

interface Choices extends Record<(typeof TOPICS)[number], boolean> {
  available: { id: string; name: string }[];
  targets: string[];
  low_charge_below: number;
}

const isTicked = (event: Event) => (event.target as HTMLInputElement).checked;

/** Each tick is stored at once. */
export class NotificationsPage extends LitElement {
  @property({ attribute: false }) hass!: Hass;
  @state() private choices?: Choices;
  /** The targets that the last test did not reach. */
  @state() private failed?: string[];
  private readonly saving = new Request(this);
  private readonly testing = new Request(this);
  private changes = 0;

  protected override firstUpdated(): void {
    void this.load();
  }

  private load(): Promise<void> {
    return this.saving.run(this.hass, async () => {
      this.choices = await command(this.hass, "notifications/get");
    });
  }

  private save(before: Choices, change: Partial<Choices>, request: object = change): Promise<void> {
    // At once, so that a quick second tick builds on the first.
    this.choices = { ...before, ...change };
    this.failed = undefined;
    const mine = ++this.changes;
    return this.saving.run(this.hass, async () => {
      let stored = before;
      try {
        stored = await command(this.hass, "notifications/set", request);
      } finally {
        if (mine === this.changes) this.choices = stored;
      }
    });
  }

  private sendTest(): Promise<void> {
    this.failed = undefined;
    return this.testing.run(this.hass, async () => {
      this.failed = (await command<{ failed: string[] }>(this.hass, "notifications/test")).failed;
    });
  }

  protected override render() {
    const { choices } = this;
    const t = translator(this.hass.locale.language);
    if (!choices) {
      if (!this.saving.error) return html`<p class="empty">${t("loading")}</p>`;
      return html`<section class="card">
        ${errorNotice(this.saving.error)}
        <button class="button" @click=${this.load}>${t("try_again")}</button>
      </section>`;
    }
    return html`<div class="stack">
      ${errorNotice(this.saving.error)} ${this.renderTargets(choices, t)}
      <section class="card">
        ${cardHeading(mdiBellOutline, t("notify_about"))}
        <ul>
          ${TOPICS.map((topic) => this.renderTopic(choices, topic, t))}
        </ul>
      </section>
    </div>`;
  }

  private renderTargets(choices: Choices, t: Translate) {
    const { available, targets } = choices;
    const ids = [...new Set([...available.map(({ id }) => id), ...targets])];
    const nameOf = (id: string) => available.find((each) => each.id === id)?.name;
    const rows = ids.map((id) => {
      const others = targets.filter((each) => each !== id);
      const help = !nameOf(id) ? t("target_gone") : id === HOME_ASSISTANT ? t("target_bell") : "";
      // Only this tick is sent, since another page may have changed the others.
      return this.renderTick(nameOf(id) ?? id, help, targets.includes(id), (on) =>
        this.save(
          choices,
          { targets: on ? [...others, id] : others },
          { [on ? "add_targets" : "remove_targets"]: [id] },
        ),
      );
    });
    const names = this.failed?.map((id) => nameOf(id) ?? id).join(", ");
    return html`<section class="card">
      ${cardHeading(mdiCellphone, t("notify_whom"))}
      <p class="help">${t(targets.length ? "notify_on" : "notify_off")}</p>
      <ul>
        ${rows.map((row) => html`<li>${row}</li>`)}
      </ul>
      ${available.length > 1 ? nothing : html`<p class="help">${t("no_phones")}</p>`}
      <button
        class="button"
        ?disabled=${!targets.length || this.testing.busy}
        @click=${this.sendTest}
      >
        ${this.testing.busy ? spinner : icon(mdiSend)}${t("send_test")}
      </button>
      ${names === "" ? html`<div role="status">${notice("good", mdiCheckCircle, t("test_sent"))}</div>` : nothing}
      ${errorNotice(names ? t("test_failed", { names }) : this.testing.error)}
    </section>`;
  }

  private renderTopic(choices: Choices, topic: (typeof TOPICS)[number], t: Translate) {
    const enter = (event: Event) => {
      const input = event.target as HTMLInputElement;
      if (input.reportValidity())
        void this.save(choices, { low_charge_below: input.valueAsNumber });
      input.value = String(this.choices?.low_charge_below);
    };
    const threshold = html`<label class="box">
      <input
        type="number"
        required
        min="1"
        max="99"
        aria-label=${t("low_charge_below")}
        .value=${String(choices.low_charge_below)}
        ?disabled=${!choices.low_charge}
        @change=${enter}
      />
      <span class="muted">%</span>
    </label>`;
    const tick = this.renderTick(
      t(`topic_${topic}`),
      t(`topic_${topic}_help`),
      choices[topic],
      (on) => this.save(choices, { [topic]: on }),
    );
    return html`<li>${tick}${topic === "low_charge" ? threshold : nothing}</li>`;
  }

  private renderTick(name: string, help: string, on: boolean, set: (on: boolean) => unknown) {
    return html`<label class="tick">
      <input
        type="checkbox"
        .checked=${live(on)}
        @change=${(event: Event) => set(isTicked(event))}
      />
      <span>${name} <span class="help">${help}</span></span>
    </label>`;
  }

  static override styles = [
    screenStyles,
    css`
      li,
      .tick {
        display: flex;
        align-items: center;
        gap: 14px;
      }
      li + li {
        border-top: 1px solid var(--line);
      }
      .tick {
        flex: 1;
        min-height: 48px;
        padding: 8px 0;
        overflow-wrap: anywhere;
        cursor: pointer;
      }
      .tick .help {
        display: block;
      }
      .box {
        flex: 0 0 84px;
      }
    `,
  ];
}
