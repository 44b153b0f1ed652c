/** The editor's sections, after those of the JK and Xiaoxiang apps, each with its keys in order. */
const GROUPS = {
  basic: ["cell_count", "chemistry", "design_capacity", "capacity", "cycle_capacity"],
  voltage: ["cell_over", "cell_under", "power_off", "pack_over", "pack_under"],
  current: [
    "max_charge_current",
    "charge_overcurrent",
    "max_discharge_current",
    "discharge_overcurrent_[a-z]",
    "discharge_overcurrent_2",
    "discharge_overcurrent_3",
    "short_circuit",
    "load_detection",
    "precharge",
    "disable_parallel",
  ],
  temperature: [
    "charge_overtemp",
    "charge_undertemp",
    "discharge_overtemp",
    "discharge_undertemp",
    "mosfet_",
    "heating_",
    "enabled_probes",
    "disable_temperature",
  ],
  balancing: ["balancer_", "balance_start", "balance_trigger", "max_balance", "balance_"],
  gauge: ["cell_full", "soc_", "cell_empty", "self_discharge"],
  charger: ["request_charge", "float_", "request_float", "rebulk", "special_charger"],
  functions: [
    "(dis)?charge_switch",
    "emergency",
    "smart_sleep",
    "display_",
    "timed_data",
    "data_storage",
    "external_switch",
    "switch_time",
    "led_",
    "gps_",
  ],
  ports: ["port_", "device_address", "can_", "uart", "buzzer", "dry1", "dry2", "dry_"],
  hardware: ["hardware_", "shunt_", "adc_"],
  other: [""],
};
export type Group = keyof typeof GROUPS;

/** Among keys that begin alike: the limit, then what follows from it. */
const ENDINGS = ["switch", "protection", "threshold", "recovery", "delay", "recovery_time"];

const PLACES = Object.entries(GROUPS).flatMap(([group, beginnings]) =>
  beginnings.map((beginning) => ({ group: group as Group, pattern: new RegExp(`^${beginning}`) })),
);

const place = (key: string) => PLACES.findIndex(({ pattern }) => pattern.test(key));
const ending = (key: string) => ENDINGS.findIndex((each) => key.endsWith(`_${each}`));
const percent = (key: string) => Number(/^soc_(\d+)/.exec(key)?.[1] ?? 0);

export function grouped<T extends { key: string }>(settings: T[]): Map<Group, T[]> {
  const sorted = [...settings].sort(
    ({ key: a }, { key: b }) =>
      place(a) - place(b) || ending(a) - ending(b) || percent(b) - percent(a),
  );
  const groups = new Map<Group, T[]>();
  for (const setting of sorted) {
    const group = PLACES[place(setting.key)]?.group ?? "other";
    groups.set(group, [...(groups.get(group) ?? []), setting]);
  }
  return groups;
}
