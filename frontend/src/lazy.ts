/** From build.js: by name, a digest of each bundle that this one can import. */
declare const BUNDLE_DIGESTS: Record<string, string>;

const imports = new Map<string, Promise<unknown>>();
let failures = 0;

/** Fetches a bundle that lies beside this one, once. Undefined if there is no such bundle. */
export function importBundle(name: string): Promise<unknown> {
  const digest = BUNDLE_DIGESTS[name];
  if (!digest) return Promise.resolve(undefined);
  // Browsers keep a file for a month, and a failed import until the page is reloaded.
  const url = `./smart-bms-${name}.js?v=${digest}${failures ? `&attempt=${failures}` : ""}`;
  const started =
    imports.get(name) ??
    import(url).catch((error: unknown) => {
      failures += 1;
      imports.delete(name);
      throw error;
    });
  imports.set(name, started);
  return started;
}
