import type { DeviceView } from "../../view";
import { failureOf } from "../requests";
import type { Difference, Remark } from "./model";
import { decimalMark, settingName } from "./words";

export const ON_TOP = "";

/** The messages by the key of their difference. One that many have, or none, stands once on top. */
export function placeRemarks(remarks: Remark[], differences: Difference[]): Map<string, string[]> {
  const places = new Map<string, string>();
  for (const { key, message = "" } of remarks) {
    const hasOwnRow = !places.has(message) && differences.some((each) => each.key === key);
    places.set(message, hasOwnRow ? key : ON_TOP);
  }
  const placed = new Map<string, string[]>();
  for (const [message, place] of places) placed.set(place, [...(placed.get(place) ?? []), message]);
  return placed;
}

/** The server's names and numbers are in its own language, which need not be the user's. */
export async function worded(view: DeviceView, remark: Remark): Promise<Remark> {
  const { hass, t } = view;
  const { key, named_settings: named = {}, translation_placeholders: given = {} } = remark;
  // The server's text leads to the options, but this page has a button for it.
  if (remark.translation_key === "access_denied") return { key, message: t("unlock_first") };
  const placeholders = Object.entries(given).map(([field, text]): [string, string] => {
    const setting = named[field];
    if (setting) return [field, t("quoted", { name: settingName(view, setting) })];
    // A backup's text is quoted as it stands.
    const isQuoted = remark.translation_key?.startsWith("backup_");
    return [field, isQuoted ? text : text.replace(/^(-?\d+)\./, `$1${decimalMark(hass.locale)}`)];
  });
  const error = { ...remark, translation_placeholders: Object.fromEntries(placeholders) };
  return { key, message: await failureOf(hass, error) };
}
