/** Words for what a charge limit is doing now. pack/charge_limit/status.py is the other end. */
import { isTextKey } from "./localize";
import type { DeviceView } from "./view";

const RESUMES_LOWER_BY = 5;

function words(view: DeviceView, prefix: string): string | undefined {
  const { value, status } = view.device.preferences?.charge_limit ?? {};
  const key = `${prefix}_${status}`;
  const limit = value ?? 0;
  return isTextKey(key) ? view.t(key, { limit, resume: limit - RESUMES_LOWER_BY }) : undefined;
}

/** A few words for a tile. Undefined without a limit. */
export const limitSummary = (view: DeviceView) => words(view, "limit_short");

/** The same as a sentence. */
export const limitSentence = (view: DeviceView) => words(view, "limit_long");

/** In place of "Full in", while `time_to_full` counts to the limit. */
export function fullInText(view: DeviceView, time: string): string | undefined {
  const { value: limit, status = "" } = view.device.preferences?.charge_limit ?? {};
  if (status === "mixed") return view.t("time_to_stop", { time });
  const applies = limit && ["armed", "stopping", "holding", "resuming"].includes(status);
  return applies ? view.t("time_to_limit", { limit, time }) : undefined;
}
