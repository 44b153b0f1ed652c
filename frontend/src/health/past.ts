/** The lower part of the Health tab: records, capacity, balancing and energy by day. */
import { html, nothing } from "lit";
import { NO_VALUE, convert } from "../format";
import { facts } from "../parts";
import type { DeviceView } from "../view";
import type { Column } from "./bars";
import { EXTREMES, type Extreme, type PackHealth, type Trends } from "./model";

const DAY = 86_400;
const MONTH = { month: "short", year: "numeric" } as const;
const DATE = { month: "short", day: "numeric" } as const;

/** In the server's time zone, in which its days and months are counted. */
function dateText({ hass }: DeviceView, at: number, parts: Intl.DateTimeFormatOptions = DATE) {
  const year = Date.now() / 1000 - at > 300 * DAY ? "numeric" : undefined;
  const options = { year, ...parts, timeZone: hass.config.time_zone } as const;
  return new Date(at * 1000).toLocaleDateString(hass.locale.language, options);
}

const quantity = (view: DeviceView, value: number | undefined, digits: number, unit: string) =>
  value === undefined ? NO_VALUE : `${view.format(value, digits)}\u00a0${unit}`;

const section = (name: string, title: string, content: unknown) =>
  html`<section data-section=${name}>
    <h3>${title}</h3>
    ${content}
  </section>`;

/** A single column is no trend, and is given as a line of text. */
const chart = (label: string, columns: Column[], reference?: number | null) =>
  columns.length > 1
    ? html`<smart-bms-bars
        .label=${label}
        .columns=${columns}
        .reference=${reference ?? undefined}
      ></smart-bms-bars>`
    : facts(columns.map(({ date, bars }) => [date, bars.map(({ text }) => text).join(" · ")]));

function extremeText(view: DeviceView, key: string, { value, at, number }: Extreme) {
  const unit = view.hass.config.unit_system.temperature;
  const degrees = convert({ value, unit: "°C", digits: 1 }, unit);
  const isCell = key.endsWith("_cell");
  const shown = isCell
    ? quantity(view, value, 3, "V")
    : quantity(view, degrees.value, 1, degrees.unit);
  const where = view.t(isCell ? "cell" : "health_sensor", { number: number ?? "" });
  return html`${shown} <small>${where} · ${dateText(view, at)}</small>`;
}

export function recordsSection(view: DeviceView, { history }: PackHealth) {
  const { t } = view;
  const { since, last_full: lastFull, records } = history;
  if (since === null) return nothing;
  const deepest = records.lowest_state_of_charge;
  const rows: [string, unknown][] = [
    [t("health_last_full"), lastFull === null ? t("health_not_yet") : dateText(view, lastFull)],
  ];
  if (deepest) {
    const level = t("health_down_to", { level: quantity(view, deepest.value, 0, "%") });
    rows.push([t("health_deepest"), html`${level} <small>${dateText(view, deepest.at)}</small>`]);
  }
  if (view.has("cycles")) rows.push([t("cycles"), view.text("cycles")]);
  for (const key of EXTREMES) {
    const record = records[key];
    if (record) rows.push([t(`health_${key}`), extremeText(view, key, record)]);
  }
  return section("records", t("health_since", { date: dateText(view, since) }), facts(rows));
}

export function capacitySection(view: DeviceView, pack: PackHealth, trends?: Trends) {
  const { t } = view;
  const { configured_capacity: configured, history } = pack;
  const [first, latest] = [history.capacities[0], history.capacities.at(-1)];
  if (!configured && !latest) return nothing;
  const ampereHours = (value?: number) => quantity(view, value, 1, "Ah");
  const column = (at: number, value: number, parts?: Intl.DateTimeFormatOptions) => ({
    date: dateText(view, at, parts),
    bars: [{ value, text: ampereHours(value) }],
  });
  // The months before the measurements that the integration keeps itself.
  const months = trends?.capacities.filter(({ at }) => first && at + 31 * DAY <= first.at) ?? [];
  const columns = [
    ...months.map(({ at, capacity }) => column(at, capacity, MONTH)),
    ...history.capacities.map(({ at, capacity }) => column(at, capacity)),
  ];
  const margin = latest && quantity(view, Math.ceil(100 * latest.uncertainty), 0, "%");
  const measured = latest ? `${ampereHours(latest.capacity)} ± ${margin}` : t("health_not_yet");
  const help = latest
    ? t("health_capacity_basis", {
        date: dateText(view, latest.at),
        counted: ampereHours(latest.counted),
      })
    : t("health_capacity_waiting");
  return section("capacity", t("health_capacity"), [
    facts([
      [t("health_measured"), measured],
      [t("health_configured"), ampereHours(configured ?? undefined)],
    ]),
    columns.length > 1 ? chart(t("health_capacity"), columns, configured) : nothing,
    html`<p class="help">${help}</p>`,
  ]);
}

export function balanceSection(view: DeviceView, { history: { charges } }: PackHealth) {
  const { t } = view;
  const columns = charges.map(({ at, delta }) => ({
    date: dateText(view, at),
    bars: [{ value: delta, text: quantity(view, 1000 * delta, 0, "mV") }],
  }));
  if (!columns.length) return nothing;
  return section("balance", t("health_balance"), [
    chart(t("health_balance"), columns),
    html`<p class="help">${t("health_balance_help")}</p>`,
  ]);
}

export function energySection(view: DeviceView, trends?: Trends) {
  const { t } = view;
  const bar = (key: "health_in" | "health_out", value?: number) => ({
    value: value ?? 0,
    text: t(key, { energy: quantity(view, value, 1, "kWh") }),
  });
  const columns = (trends?.days ?? []).map(({ at, charged, discharged }) => ({
    date: dateText(view, at),
    bars: [bar("health_in", charged), bar("health_out", discharged)],
  }));
  if (!columns.length) return nothing;
  return section("energy", t("health_energy"), chart(t("health_energy"), columns));
}
