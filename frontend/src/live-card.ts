import { LitElement, type PropertyValues, html } from "lit";
import { property } from "lit/decorators.js";
import { Feed } from "./feed";
import { DOMAIN, type Hass } from "./hass";
import { type TextKey, loadTexts, translator } from "./localize";
import type { Changes } from "./payload";
import { keepSubscribed } from "./subscription";
import { DeviceView } from "./view";

/** States change many times a second, and the cards take no readings from them. */
export function looksDifferent(now?: Hass, before?: Hass): boolean {
  return (["connection", "locale", "localize", "config", "user"] as const).some(
    (part) => now?.[part] !== before?.[part],
  );
}

/** A card that is subscribed to its devices for as long as it is on the page. */
export abstract class LiveCard extends LitElement {
  @property({ attribute: false, hasChanged: looksDifferent }) hass?: Hass;
  protected abstract config?: object;

  private feed = new Feed();
  private unsubscribe?: () => void;
  private clock?: ReturnType<typeof setInterval>;

  /** Undefined for all of them. */
  protected abstract get deviceIds(): string[] | undefined;

  override connectedCallback(): void {
    super.connectedCallback();
    // The age of the last frame must go on counting when frames stop.
    this.clock = setInterval(() => this.requestUpdate(), 1000);
    this.requestUpdate();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    clearInterval(this.clock);
    this.stop();
  }

  /** Waits for the user's language, so that no English flashes by. */
  protected override async scheduleUpdate(): Promise<void> {
    const loading = this.hass && loadTexts(this.hass.locale.language);
    if (loading) await loading;
    await super.scheduleUpdate();
  }

  protected override willUpdate(changed: PropertyValues): void {
    if (changed.has("config")) this.stop();
    if (this.isConnected && this.hass && this.config && !this.unsubscribe) this.start(this.hass);
  }

  protected views(hass: Hass): DeviceView[] {
    return this.feed.devices(Date.now()).map((device) => new DeviceView(hass, device));
  }

  /** Stands in for the card while it has no device to show. */
  protected renderEmpty(hass: Hass, whenLive: TextKey) {
    const keys = { waiting: "loading", interrupted: "waiting_for_server", live: whenLive } as const;
    const text = translator(hass.locale.language)(keys[this.feed.status]);
    return html`<ha-card><p class="empty">${text}</p></ha-card>`;
  }

  private start(hass: Hass): void {
    const message = { type: `${DOMAIN}/subscribe`, device_ids: this.deviceIds };
    this.unsubscribe = keepSubscribed<Changes>(hass.connection, message, {
      received: (changes, first) => {
        this.feed.apply(changes, first, Date.now());
        this.requestUpdate();
        // Link failures and findings are worded there.
        if (first) hass.loadBackendTranslation("exceptions", DOMAIN).catch(() => undefined);
      },
      interrupted: () => {
        this.feed.status = "interrupted";
        this.requestUpdate();
      },
    });
  }

  private stop(): void {
    this.unsubscribe?.();
    this.unsubscribe = undefined;
    this.feed = new Feed();
  }
}
