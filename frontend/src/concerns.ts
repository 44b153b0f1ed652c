/** What needs the owner's attention, each with the place that explains it. */
import { keepUnitsTogether } from "./format";
import { findingText, openFindings } from "./health/finding";
import type { Incident } from "./payload";
import { agoText, lastKnownText, lowCharge } from "./status";
import type { DeviceView } from "./view";

/** The most pressing first. */
export const CONCERN_KINDS = ["trouble", "empty", "incident", "absent", "danger"] as const;

export interface Concern {
  kind: (typeof CONCERN_KINDS)[number];
  title: string;
  detail: string;
  /** Below the battery's page: a tab, and what to open there. */
  path: string[];
  /** The ids of the incidents that marking it as read covers. */
  unread?: string[];
  /** When the newest of them was, in ms. */
  at?: number;
}

/** A cut-off with its causes and what ends it, and then each other problem. */
function troubles(view: DeviceView): Concern[] {
  const cutOffs = view.device.cut_off ?? [];
  const others = problemsOf(view).filter(
    (name) => !cutOffs.some(({ alarms }) => alarms.includes(name)),
  );
  return [
    ...cutOffs.map(({ way, alarms, ends }): Concern => {
      const causes = alarms.length ? `${view.alarmNames(alarms)}. ` : "";
      const path = ["incidents", ...alarms.slice(0, 1)];
      const title = view.t(`${way}_cut_off`);
      return { kind: "trouble", title, detail: `${causes}${keepUnitsTogether(ends)}`, path };
    }),
    ...others.map((name): Concern => ({
      kind: "trouble",
      title: view.alarmName(name),
      detail: "",
      path: ["incidents", name],
    })),
  ];
}

const problemsOf = ({ device }: DeviceView) =>
  device.alarms?.filter(({ problem }) => problem).map(({ name }) => name) ?? [];

/** One for each set of alarms. Those that are still active have been named as trouble. */
function unreadIncidents(view: DeviceView): Concern[] {
  const active = problemsOf(view);
  const byTitle = new Map<string, [Incident, ...Incident[]]>();
  for (const incident of view.device.unread ?? []) {
    if (incident.alarms.length && incident.alarms.every((name) => active.includes(name))) continue;
    const title = view.alarmNames(incident.alarms) || view.t("mosfet_opened");
    const earlier = byTitle.get(title);
    byTitle.set(title, earlier ? [...earlier, incident] : [incident]);
  }
  return [...byTitle].map(([title, [newest, ...older]]) => {
    const at = Date.parse(newest.at);
    const ago = agoText(view, (Date.now() - at) / 1000);
    return {
      kind: "incident",
      title,
      detail: view.t(older.length ? "unread_incidents" : "unread_incident", {
        ago,
        count: older.length + 1,
      }),
      path: ["incidents", newest.id],
      at,
      unread: [newest, ...older].map(({ id }) => id),
    };
  });
}

function dangers(view: DeviceView): Concern[] {
  const [first, ...more] = openFindings(view.device).filter(({ level }) => level === "danger");
  if (!first) return [];
  const title = findingText(view, first).headline;
  const detail = more.length ? view.t("more_dangers", { count: more.length }) : "";
  return [{ kind: "danger", title, detail, path: ["health", first.key] }];
}

export function concernsOf(view: DeviceView): Concern[] {
  const { kind, available, link, failure, age } = view.device;
  if (kind === "bank") return dangers(view);
  const concerns = [...troubles(view), ...unreadIncidents(view), ...dangers(view)];
  if (lowCharge(view) === "critical") {
    const title = view.t("charge_critical");
    concerns.push({ kind: "empty", title, detail: view.text("state_of_charge"), path: [] });
  }
  // A pause is the owner's wish, and the first attempt after a start is no loss of contact.
  const isSought = !["paused", "not_loaded", "no_server"].includes(link);
  if (!available && isSought && (failure || age != null)) {
    const title = view.t("no_contact");
    concerns.push({ kind: "absent", title, detail: lastKnownText(view), path: [] });
  }
  return concerns;
}
