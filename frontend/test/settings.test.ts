import assert from "node:assert/strict";
import { test } from "node:test";
import { compare, valuesToCopy } from "../src/panel/settings/comparison";
import { backupFileName, backupText } from "../src/panel/settings/files";
import { grouped } from "../src/panel/settings/groups";
import type { PackSettings, Setting } from "../src/panel/settings/model";
import { acceptedRange } from "../src/panel/settings/range";
import { ON_TOP, placeRemarks } from "../src/panel/settings/remarks";
import { inOwnersUnit, matchesSearch, numberText, parseNumber } from "../src/panel/settings/words";
import type { DeviceView } from "../src/view";

const setting = (unit: string, step: number) => ({ unit, step }) as Setting;
const [volts, amperes, seconds] = [setting("V", 0.001), setting("A", 0.001), setting("s", 1)];

test("a comma and a point both mark decimals", () => {
  const read = ["3.65", " 3,650 ", "−.5", "3."].map((text) => parseNumber(volts, text));
  assert.deepEqual(read, [3.65, 3.65, -0.5, 3]);
});

test("what the pack could not hold exactly, or may mean a thousand, is no number", () => {
  for (const text of ["", "3.6505", "1,000.5", "1e3", "0x10", "3.6 V", "9".repeat(400)]) {
    assert.equal(parseNumber(volts, text), undefined, text);
  }
  for (const text of ["1.5", "1.500", "2,000"]) assert.equal(parseNumber(seconds, text), undefined);
});

test("a value is shown so that it reads back as itself", () => {
  const locale = { language: "de", number_format: "language", time_format: "", time_zone: "" };
  const cases = [
    [volts, 3.6, "3,600"],
    [amperes, 100, "100"],
    [seconds, 1500, "1500"],
    [setting("°C", 0.1), -10.5, "-10,5"],
  ] as const;
  for (const [each, value, text] of cases) {
    assert.equal(numberText(locale, each, value), text);
    assert.equal(parseNumber(each, text), value);
  }
});

test("a limit comes before its recovery and delay, and no setting is left out", () => {
  const expected = {
    voltage: ["cell_overvoltage_protection", "cell_overvoltage_recovery", "cell_overvoltage_delay"],
    gauge: ["soc_100_voltage", "soc_20_voltage"],
    other: ["from_a_later_family"],
  };
  const keys = Object.values(expected).flat().reverse();
  const groups = [...grouped(keys.map((key) => ({ key })))];
  assert.deepEqual(
    groups.map(([group, rows]) => [group, rows.map(({ key }) => key)]),
    Object.entries(expected),
  );
});

test("a remark stands by its setting, unless it has none or many", () => {
  const differences = ["a", "b", "c"].map((key) => ({ key, from: 1, to: 2 }));
  const remarks = Object.entries({ a: "own", b: "shared", c: "shared", pack: "general" });
  const placed = placeRemarks(
    remarks.map(([key, message]) => ({ key, message })),
    differences,
  );
  assert.deepEqual(Object.fromEntries(placed), { a: ["own"], [ON_TOP]: ["shared", "general"] });
});

test("a file goes as text in any usual encoding, and JK's export as base64", () => {
  for (const encoding of ["utf8", "utf16le"] as const) {
    assert.equal(
      backupText("a.fig", Buffer.from("\ufeffCellOverVoltage 3650", encoding)),
      "CellOverVoltage 3650",
    );
  }
  const frames = Buffer.from("55aaeb9001ff00", "hex");
  assert.equal(backupText("renamed.bin", frames), frames.toString("base64"));
  assert.equal(backupText("cut.JKCFG", frames.subarray(2)), frames.subarray(2).toString("base64"));
});

test("a backup is named by pack and day, and never by a path", () => {
  const day = new Date(2026, 0, 5);
  assert.equal(backupFileName("../Küche / 48 V", day), "küche-48-v-2026-01-05.json");
  assert.equal(backupFileName("🔋", day), "battery-2026-01-05.json");
});

test("a temperature is shown and entered in °F, and stays in °C for the pack", () => {
  const locale = { language: "en", number_format: "language", time_format: "", time_zone: "" };
  const [fine, whole] = [0.1, 1].map((step) => inOwnersUnit(setting("°C", step), "°F"));
  assert.ok(fine && whole);
  assert.equal(numberText(locale, fine, -20), "-4");
  assert.deepEqual([parseNumber(fine, "40"), parseNumber(whole, "40")], [4.4, 4]);
  for (let tenths = -450; tenths <= 1100; tenths++) {
    assert.ok(parseNumber(fine, numberText(locale, fine, tenths / 10)) === tenths / 10);
  }
});

test("search knows the vendors' abbreviations", () => {
  const view = { hass: { localize: () => "" }, t: () => "" } as unknown as DeviceView;
  const keys = [
    "cell_overvoltage_protection",
    "cell_undervoltage_recovery",
    "charge_undertemperature_protection",
  ];
  const found = (search: string) => keys.filter((key) => matchesSearch(view, key, search));
  assert.deepEqual(["OVP", "cell uvpr", " utp", "ocp"].map(found), [
    [keys[0]],
    [keys[1]],
    [keys[2]],
    [],
  ]);
});

test("a range ends at the chemistry's ceiling and at its neighbours", () => {
  const limit = { ...volts, key: "limit", minimum: 1.2, maximum: 4.35, ceiling: 3.8 };
  const orderings = [
    { low: "recovery", high: "limit", may_be_equal: false },
    { low: "full", high: "limit", may_be_equal: true },
    { low: "limit", high: "hardware", may_be_equal: false },
  ];
  const range = (values: PackSettings["values"]) => acceptedRange(limit, orderings, values);
  assert.deepEqual(range({ recovery: null }), { lowest: 1.2, highest: 3.8 });
  assert.deepEqual(range({ recovery: 3.45, hardware: 3.9 }), {
    lowest: 3.451,
    highest: 3.8,
    above: "recovery",
  });
  assert.deepEqual(range({ recovery: 3.45, full: 3.5, hardware: 3.7 }), {
    lowest: 3.5,
    highest: 3.699,
    above: "full",
    below: "hardware",
  });
});

test("only what differs, is ticked and suits the other pack is copied", () => {
  const pack = (values: PackSettings["values"]) => {
    const settings = Object.keys(values).map((key) => ({
      key,
      editable: key !== "fixed",
      transferable: key !== "cell_count",
    }));
    return { values, settings } as PackSettings;
  };
  const source = pack({
    cell_count: 16,
    pack_over: 58,
    a: 1,
    b: 1,
    same: 0,
    fixed: 1,
    own: 1,
    unread: 1,
  });
  const target = pack({
    cell_count: 15,
    pack_over: 54,
    a: 0,
    b: 2,
    same: 0,
    fixed: 2,
    unread: null,
  });
  const rows = compare([source, undefined, target]);
  assert.deepEqual(
    rows.filter(({ differs }) => !differs).map(({ key }) => key),
    ["same"],
  );
  const ticked = Object.keys(source.values).filter((key) => key !== "b");
  assert.deepEqual(valuesToCopy(ticked, source, target), { a: 1 });
});
