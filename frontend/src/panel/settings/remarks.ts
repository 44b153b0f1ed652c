import type { DeviceView } from "../../view";
import { failureOf } from "../requests";
import type { Difference, Remark, Setting } from "./model";
import { FAHRENHEIT, decimalMark, numberText, settingName } from "./words";

export const ON_TOP = "";
const VALUE_FIELDS = ["value", "found", "minimum", "maximum", "limit"];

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

/** The remark in the user's language and units. The server words it in its own language, in °C. */
export async function worded(view: DeviceView, remark: Remark, about?: Setting): Promise<Remark> {
  const { hass, t } = view;
  const { key, named_settings: named = {}, translation_placeholders: given = {} } = remark;
  const placeholders = Object.entries(given).map(([field, text]): [string, string] => {
    const setting = named[field];
    if (setting) return [field, t("quoted", { name: settingName(view, setting) })];
    // A backup's text is quoted as it stands.
    if (remark.translation_key?.startsWith("backup_")) return [field, text];
    if (about?.unit === FAHRENHEIT && VALUE_FIELDS.includes(field)) {
      const converted = (celsius: string) => numberText(hass.locale, about, Number(celsius));
      return [field, text.replace(/^-?[\d.]+/, converted).replace("°C", FAHRENHEIT)];
    }
    return [field, text.replace(/^(-?\d+)\./, `$1${decimalMark(hass.locale)}`)];
  });
  const error = { ...remark, translation_placeholders: Object.fromEntries(placeholders) };
  return { key, message: await failureOf(hass, error) };
}
