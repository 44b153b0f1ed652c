import type { LiveDevice } from "../feed";

/** Packs in parallel share their terminals, so they differ only by cables and calibration. */
const SAME_VOLTAGE = 0.02;

/** The ids of the largest group of packs that are in no bank and read the same voltage. */
export function likelyMembers(devices: LiveDevice[]): string[] {
  const taken = devices.flatMap(({ member_ids }) => member_ids ?? []);
  const free = devices
    .filter(({ id, kind }) => kind === "pack" && !taken.includes(id))
    // A stand-alone balancer reads the voltage of the pack that it sits on, and no current.
    .filter(({ available, values }) => !available || values.current != null)
    .map(({ id, values }) => ({ id, volts: Number(values.voltage ?? NaN) }));
  // Two are all that a bank could be made of, as in a series of unlike packs.
  if (free.length === 2) return free.map(({ id }) => id);
  const [largest = []] = free
    .map((one) => free.filter(({ volts }) => Math.abs(volts / one.volts - 1) <= SAME_VOLTAGE))
    .sort((a, b) => b.length - a.length);
  return largest.length > 1 ? largest.map(({ id }) => id) : [];
}
