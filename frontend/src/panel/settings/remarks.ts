import type { Difference, Remark } from "./model";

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
