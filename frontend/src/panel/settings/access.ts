/** Raises a pack's access level for a change, and lowers it again. */
import type { DeviceView } from "../../view";
import { command } from "../requests";
import type { Access } from "./model";

/** By device id. */
const levelsBefore = new Map<string, Access>();

const setAccess = ({ hass, device }: DeviceView, access: Access) =>
  command(hass, "settings/set_access", { device_id: device.id, access });

export function unlockSettings(view: DeviceView, present?: Access): Promise<unknown> {
  if (present && present !== "settings") levelsBefore.set(view.device.id, present);
  return setAccess(view, "settings");
}

export const lockSettings = (view: DeviceView) =>
  setAccess(view, levelsBefore.get(view.device.id) ?? "switches");
