/** Backups on their way to and from the user's disk. */
import { download } from "../../download";
import type { DeviceView } from "../../view";

/** Far above any real backup, and far below what would break the socket. */
export const LARGEST_FILE = 1_000_000;

const JK_FRAME_START = [0x55, 0xaa, 0xeb, 0x90];

/** As `restore_settings` takes it: text as it is, and JK's binary export in base64. */
export function backupText(name: string, bytes: Uint8Array): string {
  const isBinary = JK_FRAME_START.every((byte, at) => bytes[at] === byte);
  if (isBinary || (/\.jkcfg$/i.test(name) && bytes.includes(0))) {
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  }
  // What Windows editors call "Unicode".
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  return new TextDecoder(encoding).decode(bytes);
}

export function backupFileName(pack: string, date: Date): string {
  const words = pack.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? ["battery"];
  const day = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  return `${[...words, ...day.map((part) => String(part).padStart(2, "0"))].join("-")}.json`;
}

export function downloadBackup(view: DeviceView, date: Date, backup: object): Promise<void> {
  const name = backupFileName(view.device.name, date);
  return download(view.hass, name, "application/json", `${JSON.stringify(backup, null, 2)}\n`);
}
