/** The integration's config flow, answered from the panel in place of Home Assistant's dialog. */
import { DOMAIN, type Hass } from "../hass";

const FLOWS = "config/config_entries/flow";

interface Step {
  type: "form" | "menu" | "abort" | "create_entry";
  flow_id: string;
  errors?: Record<string, string> | null;
  reason?: string;
  description_placeholders?: Record<string, string> | null;
}

/** Home Assistant's own dialog, which offers to go on with a discovery. */
export const ADD_URL = `/config/integrations/dashboard/add?domain=${DOMAIN}`;

/** Whether the entry was made; false if the flow has a further question. Throws its objection. */
export async function answerFlow(hass: Hass, flowId: string, answers: object): Promise<boolean> {
  const step = await hass.callApi<Step>("POST", `${FLOWS}/${flowId}`, answers);
  const [error] = Object.values(step.errors ?? {});
  const key = step.type === "abort" ? `abort.${step.reason ?? ""}` : error && `error.${error}`;
  if (!key) return step.type === "create_entry";
  const localize = await hass.loadBackendTranslation("config", DOMAIN);
  const text = localize(`component.${DOMAIN}.config.${key}`, step.description_placeholders ?? {});
  throw new Error(text || key);
}

export async function createBank(hass: Hass, answers: object): Promise<void> {
  const { flow_id: flowId } = await hass.callApi<Step>("POST", FLOWS, { handler: DOMAIN });
  try {
    await answerFlow(hass, flowId, { next_step_id: "bank" });
    await answerFlow(hass, flowId, answers);
  } catch (objection) {
    // A flow that was aborted has gone already.
    hass.callApi("DELETE", `${FLOWS}/${flowId}`).catch(() => undefined);
    throw objection;
  }
}
