import { importBundle } from "./lazy";
import bundled from "./translations/en.json";

/** The cards' bundle lacks texts that only later ones show, and those use its views. So all share. */
const shared = globalThis as { smartBmsEnglish?: object };
const en = Object.assign((shared.smartBmsEnglish ??= {}), bundled);

export type TextKey = keyof typeof en;
export type Translate = (key: TextKey, placeholders?: Record<string, string | number>) => string;

const RETRY_AFTER_MS = 30_000;

/** English is built in. Each other language is a file, fetched when it is first needed. */
const loaded = new Map<string, Partial<typeof en>>([["en", en]]);

const withoutRegion = (language: string) => language.replace(/-.*/, "");

export function isTextKey(key: string): key is TextKey {
  return key in en;
}

/** Undefined if the texts are here already. Never rejects: English stands in. */
export function loadTexts(language: string, fetchBundle = importBundle): Promise<void> | undefined {
  const base = withoutRegion(language);
  if (loaded.has(base)) return undefined;
  return fetchBundle(`texts-${base}`).then(
    (bundle) =>
      void loaded.set(base, (bundle as { default: typeof en } | undefined)?.default ?? en),
    () => {
      loaded.set(base, en);
      setTimeout(() => loaded.get(base) === en && loaded.delete(base), RETRY_AFTER_MS);
    },
  );
}

/** For the texts that Home Assistant asks for without waiting: the card picker's and editor's. */
export function followPageLanguage(): void {
  const page = document.documentElement;
  const load = () => void loadTexts(page.lang);
  new MutationObserver(load).observe(page, { attributeFilter: ["lang"] });
  load();
}

/** Where the frontend passes no `hass`, the page's language is the user's. */
export function translator(language = document.documentElement.lang): Translate {
  const texts = loaded.get(withoutRegion(language));
  return (key, placeholders = {}) =>
    (texts?.[key] ?? en[key]).replace(/{(\w+)}/g, (_, name: string) =>
      String(placeholders[name] ?? ""),
    );
}
