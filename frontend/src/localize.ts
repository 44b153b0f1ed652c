import de from "./translations/de.json";
import en from "./translations/en.json";

export type TextKey = keyof typeof en;
export type Translate = (key: TextKey, placeholders?: Record<string, string | number>) => string;

const LANGUAGES: Record<string, typeof en> = { en, de };

export function isTextKey(key: string): key is TextKey {
  return key in en;
}

/** Where the frontend passes no `hass`, the page's language is the user's. */
export function translator(language = document.documentElement.lang): Translate {
  const texts = LANGUAGES[language.replace(/-.*/, "")] ?? en;
  return (key, placeholders = {}) =>
    texts[key].replace(/{(\w+)}/g, (_, name: string) => String(placeholders[name] ?? ""));
}
