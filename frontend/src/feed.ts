import type { Changes, Device, LinkState } from "./payload";

/** The integration gives up on a silent link sooner, so by now our own socket is dead. */
const SILENT_AFTER_S = 30;

export interface LiveDevice extends Omit<Device, "link"> {
  id: string;
  link: LinkState | "no_server";
}

/** The devices as last reported, with nothing that could pass for live once reports stop. */
export class Feed {
  status: "waiting" | "live" | "interrupted" = "waiting";
  private known = new Map<string, { device: Device; reportedAt: number }>();
  private heardAt = 0;

  apply(changes: Changes, first: boolean, now: number): void {
    if (first) this.known.clear();
    this.status = "live";
    this.heardAt = now;
    for (const [id, change] of Object.entries(changes)) {
      if (change === null) {
        this.known.delete(id);
      } else {
        const device = { ...this.known.get(id)?.device, ...change } as Device;
        this.known.set(id, { device, reportedAt: now });
      }
    }
  }

  devices(now: number): LiveDevice[] {
    const devices = [...this.known].map(([id, { device, reportedAt }]) => {
      const sinceReport = Math.max(0, now - reportedAt) / 1000;
      const age = device.age == null ? null : device.age + sinceReport;
      return { ...device, id, age };
    });
    const streams = devices.some(
      ({ age, available, link }) => age !== null && available && link === "connected",
    );
    // A report of any device shows that the socket lives, however slow another pack is.
    const isSilent = streams && now - this.heardAt > SILENT_AFTER_S * 1000;
    const isStale = this.status !== "live" || isSilent;
    return devices
      .map((device): LiveDevice => (isStale ? withoutReadings(device, this.heardAt) : device))
      .sort((a, b) => a.position - b.position);
  }
}

function withoutReadings(device: LiveDevice, heardAt: number): LiveDevice {
  const { state_of_charge } = device.values;
  return {
    ...device,
    link: "no_server",
    available: false,
    failure: null,
    values: {},
    preferences: {},
    last_known:
      typeof state_of_charge === "number"
        ? { state_of_charge, at: heardAt / 1000 }
        : device.last_known,
    alarms: null,
    cut_off: null,
    load_shares: {},
    balancing_cells: [],
    weakest_cell: null,
  };
}
