/** Hands a text to the browser as a file. */
export function download(name: string, type: string, text: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  // The companion apps fetch it some time after the click.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
