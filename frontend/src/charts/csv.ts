import { type Sample, numberedKeys, sampleRow } from "./rows";

const COLUMNS = ["voltage", "current", "state_of_charge", "charge_mosfet", "discharge_mosfet"];

/** Quoted, and disarmed where a spreadsheet would take it for a formula. */
export function textField(text: string): string {
  const inert = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? `'${text}` : text;
  return `"${inert.replaceAll('"', '""')}"`;
}

/** A line for each frame, in V, A, % and °C. The trip's line also has the texts. */
export function incidentCsv(
  pack: string,
  incident: { at: string; alarms: string[]; summary: string },
  samples: Sample[],
): string {
  const rows = samples.map((sample) => sampleRow(sample));
  const keys = [
    ...COLUMNS,
    ...numberedKeys(rows, "cell_voltage"),
    ...numberedKeys(rows, "temperature"),
    "mosfet_temperature",
    "ambient_temperature",
  ].filter((key) => rows.some(({ values }) => key in values));
  const texts = [pack, incident.alarms.join(" "), incident.summary].map(textField);
  const trip = rows.find(({ time }) => time >= 0);
  const lines = rows.map((row) => [
    new Date(Date.parse(incident.at) + row.time * 1000).toISOString(),
    row.time,
    ...keys.map((key) => row.values[key] ?? ""),
    ...texts.map((text) => (row === trip ? text : "")),
  ]);
  const table = [["time", "t", ...keys, "pack", "alarms", "summary"], ...lines];
  // Without the byte order mark, Excel does not read UTF-8.
  return `\ufeff${table.map((line) => `${line.join(",")}\r\n`).join("")}`;
}

export function csvName(pack: string, at: string): string {
  const words = `${pack} ${at.slice(0, 19)}`.match(/[\p{L}\p{N}]+/gu) ?? [];
  return `${words.join("-")}.csv`;
}
