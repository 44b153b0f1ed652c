import type { LitElement, ReactiveController } from "lit";
import { DOMAIN, type Hass } from "../../hass";
import type { Changes } from "../../payload";
import { keepSubscribed } from "../../subscription";
import type { DeviceView } from "../../view";
import type { PackSettings } from "./model";
import { inOwnersUnit } from "./words";

/** A new view comes with every frame of every pack, and the settings pages show no readings. */
export function looksDifferent(now?: DeviceView, before?: DeviceView): boolean {
  const deviceParts = ["id", "name", "link", "available", "failure"] as const;
  const hassParts = ["locale", "localize", "config"] as const;
  return (
    deviceParts.some((part) => now?.device[part] !== before?.device[part]) ||
    hassParts.some((part) => now?.hass[part] !== before?.hass[part])
  );
}

/** Follows the settings of some packs for as long as its host is on the page. */
export class SettingsFeed implements ReactiveController {
  private readonly packs = new Map<string, PackSettings | undefined>();
  private readonly subscriptions = new Map<string, () => void>();

  constructor(private readonly host: LitElement) {
    host.addController(this);
  }

  hostConnected(): void {
    this.host.requestUpdate();
  }

  hostDisconnected(): void {
    for (const unsubscribe of this.subscriptions.values()) unsubscribe();
    this.subscriptions.clear();
  }

  /** Subscribes to those that it does not follow yet. */
  follow(hass: Hass, deviceIds: string[]): void {
    if (!this.host.isConnected) return;
    for (const category of this.subscriptions.size ? [] : ["entity", "selector"]) {
      hass.loadBackendTranslation(category, DOMAIN).catch(() => undefined);
    }
    for (const id of deviceIds.filter((each) => !this.subscriptions.has(each))) {
      const take = (change?: Partial<PackSettings> | null) => {
        this.packs.set(
          id,
          change ? ({ ...this.packs.get(id), ...change } as PackSettings) : undefined,
        );
        this.host.requestUpdate();
      };
      const message = { type: `${DOMAIN}/settings/subscribe`, device_id: id };
      const unsubscribe = keepSubscribed<Changes<PackSettings>>(hass.connection, message, {
        received: (changes) => take(changes[id]),
        interrupted: () => take(),
      });
      this.subscriptions.set(id, unsubscribe);
    }
  }

  /** Undefined while the pack's entry is not running. */
  of({ hass, device }: DeviceView): PackSettings | undefined {
    const pack = this.packs.get(device.id);
    const unit = hass.config.unit_system.temperature;
    return pack && { ...pack, settings: pack.settings.map((each) => inOwnersUnit(each, unit)) };
  }
}
