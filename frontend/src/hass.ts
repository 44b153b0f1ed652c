/** The parts of Home Assistant's frontend that the cards rely on. */
import type { Connection } from "home-assistant-js-websocket";

export const DOMAIN = "smart_bms";

export interface Locale {
  language: string;
  number_format: string;
  time_format: string;
  time_zone: string;
}

type Localize = (key: string, placeholders?: Record<string, string>) => string;

interface PanelEntry {
  url_path: string;
  show_in_sidebar?: boolean;
  config?: { _panel_custom?: { name: string } } | null;
}

export interface Hass {
  connection: Connection;
  states: Record<string, { attributes: { unit_of_measurement?: string; min?: number } }>;
  entities: Record<string, { entity_id: string; device_id?: string; platform?: string }>;
  config: { time_zone: string; unit_system: { temperature: string } };
  locale: Locale;
  user?: { is_admin: boolean };
  panels: Record<string, PanelEntry>;
  dockedSidebar: string;
  localize: Localize;
  callApi<Result>(method: "POST" | "DELETE", path: string, data?: object): Promise<Result>;
  loadBackendTranslation(category: string, integration: string): Promise<Localize>;
}

export interface Confirmation {
  title: string;
  text: string;
  confirmText: string;
  destructive: boolean;
}

interface PickerEntry {
  type: string;
  name: string;
  description: string;
  preview: boolean;
  getEntitySuggestion?(hass: Hass, entityId: string): { config: object } | null;
}

declare global {
  interface Window {
    customCards?: PickerEntry[];
    /** Only once a dashboard has been open. */
    loadCardHelpers?(): Promise<{
      showConfirmationDialog(from: HTMLElement, question: Confirmation): Promise<boolean>;
    }>;
  }
}

export interface CommandError {
  message?: string;
  translation_domain?: string;
  translation_key?: string;
  translation_placeholders?: Record<string, string>;
}

/** What a rejected WebSocket command says, in the user's language where it has a translation. */
export async function errorText(hass: Hass, rejection: unknown): Promise<string | undefined> {
  const error = (rejection ?? {}) as CommandError;
  const { translation_domain: domain, translation_key: key } = error;
  if (!domain || !key) return error.message;
  const localize = await hass
    .loadBackendTranslation("exceptions", domain)
    .catch(() => hass.localize);
  const path = `component.${domain}.exceptions.${key}.message`;
  return localize(path, error.translation_placeholders) || error.message;
}

/** The panel has another path where a dashboard had taken its own. */
export const panelEntry = (hass: Hass): PanelEntry =>
  Object.values(hass.panels).find(
    ({ config }) => config?._panel_custom?.name === "smart-bms-panel",
  ) ?? { url_path: "smart-bms" };

/** Home Assistant follows links to these without reloading the page. */
export const panelUrl = (hass: Hass, ...parts: string[]) =>
  ["", panelEntry(hass).url_path, ...parts].join("/");

/** Goes to another page, in place of the present one. */
export function navigate(url: string): void {
  history.replaceState(history.state, "", url);
  window.dispatchEvent(new CustomEvent("location-changed", { detail: { replace: true } }));
}

export function markRead(hass: Hass, deviceId: string, incidentIds: string[]): Promise<unknown> {
  return hass.connection.sendMessagePromise({
    type: `${DOMAIN}/mark_incidents_read`,
    device_id: deviceId,
    incident_ids: incidentIds,
  });
}

export function callAction(hass: Hass, action: string, data: object): Promise<unknown> {
  const [domain, service] = action.split(".");
  return hass.connection.sendMessagePromise({
    type: "call_service",
    domain,
    service,
    service_data: data,
  });
}

export function openHistory(from: EventTarget, entityId: string): void {
  from.dispatchEvent(
    new CustomEvent("hass-more-info", { bubbles: true, composed: true, detail: { entityId } }),
  );
}

export function showToast(message: string): void {
  const event = new CustomEvent("hass-notification", { detail: { message, duration: 10_000 } });
  document.querySelector("home-assistant")?.dispatchEvent(event);
}

/** A bank has no switch, and every pack has at least the one for its connection. */
export const PACK_SELECTOR = {
  filter: { integration: DOMAIN },
  entity: { integration: DOMAIN, domain: "switch" },
};

export function packDeviceIds(hass: Hass): string[] {
  return Object.values(hass.entities)
    .filter(({ platform, entity_id }) => platform === DOMAIN && entity_id.startsWith("switch."))
    .flatMap(({ device_id }) => device_id ?? []);
}
