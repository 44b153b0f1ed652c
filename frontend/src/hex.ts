export const BYTE_ROLES = ["changed", "text", "data", "zero"] as const;

export interface DumpedByte {
  hex: string;
  role: (typeof BYTE_ROLES)[number];
}

/** A shorter run of letters and digits is more likely a number that happens to be printable. */
const TEXT_RUN = /[\w .-]{5,}/g;

/** Colours by what bytes look like and do, which needs no knowledge of any family's layout. */
export function dumpFrame(frame: string, previous = frame): DumpedByte[] {
  const bytes = frame.match(/../g) ?? [];
  const characters = String.fromCharCode(...bytes.map((hex) => parseInt(hex, 16)));
  const withoutText = characters.replace(TEXT_RUN, (run) => "\u0100".repeat(run.length));
  return bytes.map((hex, at) => {
    if (hex !== previous.slice(2 * at, 2 * at + 2)) return { hex, role: "changed" };
    if (withoutText[at] !== characters[at]) return { hex, role: "text" };
    return { hex, role: hex === "00" ? "zero" : "data" };
  });
}
