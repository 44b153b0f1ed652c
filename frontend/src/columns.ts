/**
 * A CSS variable `--up-to-N` for each limit, holding the columns that fill the fewest rows evenly:
 * 20 items at up to 16 a row are 10 and 10.
 */
export function columnChoices(count: number, limits: number[]): Record<string, number> {
  return Object.fromEntries(
    limits.map((most) => [`--up-to-${most}`, Math.ceil(count / Math.ceil(count / most)) || 1]),
  );
}
