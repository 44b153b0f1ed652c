/** A finding of the check-up, as the live feed and the settings preview carry it. */
import { formatNumber } from "../format";
import { DOMAIN, type Hass } from "../hass";

export interface Finding {
  key: string;
  level: "danger" | "advice";
  dismissed: boolean;
  /** Settings by key. */
  suggested: Record<string, number | boolean> | null;
  /** In the server's language. */
  message: string;
  translation_key: string;
  translation_placeholders: Record<string, string>;
}

/** Those that are not dismissed. */
export const openFindings = (device: { id: string; findings?: Finding[] | null }): Finding[] =>
  device.findings?.filter(({ dismissed }) => !dismissed) ?? [];

/** In the user's language. The first sentence says what was seen, and serves as the headline. */
export function findingText({ hass }: { hass: Hass }, finding: Finding) {
  const hasComma = formatNumber(hass.locale, 0.5, 1).includes(",");
  const placeholders = Object.entries(finding.translation_placeholders).map(
    ([field, text]): [string, string] => [
      field,
      hasComma ? text.replace(/^(−?\d+)\.(?=\d+\u00a0)/, "$1,") : text,
    ],
  );
  const path = `component.${DOMAIN}.exceptions.${finding.translation_key}.message`;
  const text = hass.localize(path, Object.fromEntries(placeholders)) || finding.message;
  const [headline = "", ...rest] = text.split(". ");
  return { headline: headline.replace(/\.$/, ""), rest: rest.join(". ") };
}
