import assert from "node:assert/strict";
import { test } from "node:test";
import { concernsOf } from "../src/concerns";
import type { LiveDevice } from "../src/feed";
import type { Hass } from "../src/hass";
import { likelyMembers } from "../src/panel/likely-members";
import { stateClass } from "../src/status";
import { DeviceView } from "../src/view";

const hass = {
  locale: { language: "en", number_format: "language" },
  config: { unit_system: { temperature: "°F" } },
  localize: () => "",
} as unknown as Hass;

const device = (fields: Partial<LiveDevice>): LiveDevice => ({
  id: "shed",
  kind: "pack",
  name: "Shed",
  position: 0,
  entities: {},
  controls: [],
  link: "connected",
  available: true,
  values: { state_of_charge: 60 },
  ...fields,
});
const view = (fields: Partial<LiveDevice>) => new DeviceView(hass, device(fields));
const concerns = (fields: Partial<LiveDevice>) =>
  concernsOf(view(fields)).map(({ title, path, unread }) => [title, path.join("/"), unread]);
const incident = (id: string, ...alarms: string[]) => ({ id, alarms, at: "2030-01-02T03:00:00Z" });

test("an active alarm is named once, with the cut-off that it causes", () => {
  const tripped = concerns({
    alarms: ["short_circuit", "cell_fault", "reminder"].map((name) => ({
      name,
      problem: name !== "reminder",
      blocks: [],
    })),
    cut_off: [{ way: "discharge", alarms: ["short_circuit"], ends: "" }],
    unread: [incident("a", "short_circuit")],
  });
  assert.deepEqual(tripped, [
    ["Discharge cut off", "incidents/short_circuit", undefined],
    ["cell fault", "incidents/cell_fault", undefined],
  ]);
});

test("unread incidents of one alarm are one line, which leads to the newest", () => {
  const unread = [incident("c", "x"), incident("b"), incident("a", "x")];
  assert.deepEqual(concerns({ unread }), [
    ["x", "incidents/c", ["c", "a"]],
    ["MOSFET switched off", "incidents/b", ["b"]],
  ]);
});

test("lost contact needs attention, but a pause or a first attempt does not", () => {
  const absent = { available: false, values: {}, link: "connecting" } as const;
  assert.deepEqual(concerns({ ...absent, age: 30 }), [["No contact", "", undefined]]);
  assert.deepEqual(concerns({ ...absent, age: 30, link: "paused" }), []);
  assert.deepEqual(concerns(absent), []);
});

test("colour follows the state, whichever pack it is", () => {
  const values: LiveDevice["values"][] = [{}, { state_of_charge: 15 }, { problem: true }];
  assert.deepEqual(
    values.map((each, position) => stateClass(view({ position, values: each }))),
    ["healthy", "needs-care", "in-trouble"],
  );
});

test("temperatures follow the unit system, unless their entity has a unit of its own", () => {
  const shed = view({
    values: { temperature_1: 25, temperature_2: 25 },
    units: { temperature_2: "°C" },
  });
  assert.deepEqual(
    [shed.parts("temperature_1"), shed.parts("temperature_2")],
    [
      ["77.0", "°F"],
      ["25.0", "°C"],
    ],
  );
});

test("a new bank is offered the packs that read one voltage and are in no bank", () => {
  const packs = [13.2, 53.1, 53.3, 53.2, 26.4].map((voltage, at) =>
    device({ id: String(at), values: { voltage, current: 0 } }),
  );
  const balancer = device({ id: "balancer", values: { voltage: 53.2 } });
  assert.deepEqual(likelyMembers([...packs, balancer]), ["1", "2", "3"]);
  const bank = device({ kind: "bank", member_ids: ["1", "2"] });
  assert.deepEqual(likelyMembers([...packs, bank]), []);
});
