import assert from "node:assert/strict";
import { test } from "node:test";
import { csvName, incidentCsv, textField } from "../src/charts/csv";
import { panelsLedBy } from "../src/charts/measures";
import { findOutlier } from "../src/charts/outlier";
import { DAY, HOUR, between, shifted, zoomed } from "../src/charts/period";
import { bucketRows, bucketsOf, stateRows, withoutDowntime } from "../src/charts/recorded";
import { type Row, type Sample, gapAt, isGap, rowAt, withGaps } from "../src/charts/rows";
import { excursions, usualRange } from "../src/charts/usual-range";

const CELLS = [1, 2, 3, 4].map((number) => `cell_voltage_${number}`);

const cellRow = (time: number, volts: number[]): Row => ({
  time,
  values: Object.fromEntries(volts.map((value, at) => [`cell_voltage_${at + 1}`, value])),
});
const frames = (...times: number[]) => times.map((time) => ({ time, values: { current: 1 } }));
const currents = (rows: Row[]) => rows.map(({ time, values }) => [time, values.current]);
const changes = (...pairs: [number, number][]) =>
  pairs.map(([time, value]) => ({ time, key: "current", value }));

/** Of 300 s each, by their number: lowest and highest. */
const buckets = (spans: Record<number, [number, number]>) =>
  bucketsOf({
    current: Object.entries(spans).map(([at, [min, max]]) => ({
      start: Number(at) * 300_000,
      end: (Number(at) + 1) * 300_000,
      mean: (min + max) / 2,
      min,
      max,
    })),
  });

test("one deep sag outweighs a cell that is always a little high", () => {
  const rows = Array.from({ length: 600 }, (_, at) =>
    cellRow(at, [3.3, 3.33, at === 9 ? 2.5 : 3.3, 3.3]),
  );
  const outlier = findOutlier(rows, CELLS);
  assert.equal(outlier?.key, "cell_voltage_3");
  assert.equal(outlier.deviation.toFixed(2), "-0.80");
  assert.equal(findOutlier(rows.slice(10), CELLS)?.key, "cell_voltage_2");
  assert.equal(findOutlier(rows, CELLS, "cell_voltage_2")?.key, "cell_voltage_2");
});

test("a sag that a bucket's mean hides is found in its lowest values", () => {
  const level = cellRow(0, [3.3, 3.3, 3.3, 3.3]);
  const row = { ...level, low: cellRow(0, [2.6, 3.2, 3.2, 3.2]).values, high: level.values };
  assert.equal(findOutlier([row], CELLS)?.key, "cell_voltage_1");
});

test("neither noise, an even spread, a gap nor a missing cell makes an outlier", () => {
  for (const volts of [
    [3.3, 3.302, 3.306, 3.3],
    [3.28, 3.28, 3.32, 3.32],
    [3.3, 3.3, 3.3],
  ]) {
    assert.equal(findOutlier([cellRow(0, volts), gapAt(1)], CELLS), undefined);
  }
});

test("missing frames are a gap at any pace, and a slow pace is none", () => {
  const gaps = (rows: Row[]) => withGaps(rows).flatMap((row) => (isGap(row) ? row.time : []));
  assert.deepEqual(gaps(frames(0, 1, 2, 12, 13)), [7]);
  assert.deepEqual(gaps(frames(0, 7, 14, 21)), []);
  assert.deepEqual(gaps(frames(0, 7, 14, 42, 49)), [28]);
});

test("a pointer reads the nearest frame, and nothing in a gap or beyond the ends", () => {
  const rows = withGaps(frames(0, 1, 2, 12, 13));
  const read = [-5, 0.6, 2.3, 4, 10, 13.2, 20].map((time) => rowAt(rows, time, 0.5)?.time);
  assert.deepEqual(read, [undefined, 1, 2, undefined, undefined, 13, undefined]);
});

test("a state holds until the next, and an unavailable one is a gap", () => {
  assert.deepEqual(currents(stateRows(changes([0, 5], [100, NaN], [200, 7]), [], 300)), [
    [0, 5],
    [99, 5],
    [100, undefined],
    [200, 7],
    [299, 7],
  ]);
});

test("no state holds through a time in which Home Assistant was down", () => {
  const rows = stateRows(changes([0, 5], [200, 5]), [198], 201);
  assert.deepEqual(currents(rows), [
    [0, 5],
    [1, undefined],
    [200, 5],
  ]);
});

test("the states of one frame are one row", () => {
  const both = [...changes([10, 5]), { time: 10.01, key: "voltage", value: 53 }];
  assert.deepEqual(stateRows(both, [], 11), [{ time: 10, values: { current: 5, voltage: 53 } }]);
});

test("buckets that are missing, or were filled in after a restart, are a gap", () => {
  const all = buckets({ 0: [3, 3], 1: [1, 3], 2: [3, 3], 3: [3, 3], 4: [0, 2], 6: [4, 6] });
  assert.deepEqual(currents(bucketRows(withoutDowntime(all, [1300]), 2500)), [
    [150, 3],
    [450, 2],
    [600, undefined],
    [1350, 1],
    [1500, undefined],
    [1950, 5],
    [2100, undefined],
  ]);
});

test("a trip of ten seconds is marked, and leaves a day's scale alone", () => {
  const usual = Array.from({ length: 288 }, (_, at): [number, [number, number]] => [
    at,
    [(at % 40) - 25, (at % 40) - 15],
  ]);
  const rows = bucketRows(buckets(Object.fromEntries(usual)));
  Object.assign(rows[100]?.low ?? {}, { current: -160 });
  const range = usualRange(rows, ["current"], 5);
  assert.deepEqual(range, [-25, 24]);
  assert.deepEqual(excursions(rows, ["current"], range), {
    below: [{ time: 30_150, value: -160 }],
    above: [],
  });
});

test("what is usual goes by time, not by the number of rows", () => {
  const trip = Array.from({ length: 10 }, (_, at): [number, number] => [300 + at, -160]);
  const rows = stateRows(changes([0, 5], ...trip, [310, 6]), [], 600);
  assert.deepEqual(usualRange(rows, ["current"], 5), [5, 6]);
});

test("a heavy load that lasts is part of the usual range", () => {
  const rows = stateRows(changes([0, 5], [HOUR, -160], [2 * HOUR, 5]), [], DAY);
  assert.deepEqual(usualRange(rows, ["current"], 5), [-160, 5]);
  assert.equal(usualRange([gapAt(0)], ["current"], 5), undefined);
});

test("a period moves and zooms, but never into the future", () => {
  const now = 100 * DAY;
  const yesterday = shifted({ span: DAY }, -1, now);
  assert.deepEqual(yesterday, { span: DAY, end: now - DAY });
  assert.deepEqual(shifted(yesterday, 1, now + 60), { span: DAY });
  assert.deepEqual(zoomed({ span: DAY }, "in", now), { span: 6 * HOUR });
  assert.deepEqual(zoomed({ span: DAY }, "in", now, now - 10 * HOUR), {
    span: 6 * HOUR,
    end: now - 7 * HOUR,
  });
  assert.deepEqual(zoomed(yesterday, "out", now), { span: 7 * DAY });
  assert.equal(zoomed({ span: 600 }, "in", now), undefined);
  assert.deepEqual(between(1000, 1010, now), { span: 120, end: 1065 });
});

test("an incident's chart leads with what tripped", () => {
  const leads = ["cell_voltage_11", "current", "temperature_2", "mosfet_temperature", "voltage"];
  assert.deepEqual(
    leads.map((key) => panelsLedBy(key)[0]?.title),
    ["tab_cells", "current", "tab_temperatures", "tab_temperatures", "voltage"],
  );
});

test("text stays text in a spreadsheet", () => {
  for (const formula of ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1"]) {
    assert.equal(textField(formula), `"'${formula}"`);
  }
  assert.equal(textField('Shed, "north"\n=1'), '"Shed, ""north""\n=1"');
  assert.equal(
    csvName("../Süd: 1", "2030-01-02T03:04:05.678+00:00"),
    "Süd-1-2030-01-02T03-04-05.csv",
  );
});

test("a CSV has numbers as numbers, and nothing for what was not known", () => {
  const sample: Sample = {
    t: -1.5,
    voltage: 6.6,
    current: -160,
    state_of_charge: null,
    cell_voltages: [3.3, null],
    temperatures: [null, -4],
    mosfet_temperature: null,
    ambient_temperature: null,
    charge_mosfet: true,
    discharge_mosfet: true,
  };
  const trip = { ...sample, t: 0, cell_voltages: [3.3, 2.5], discharge_mosfet: false };
  const incident = { at: "2030-01-02T03:00:00+00:00", alarms: ["a", "b"], summary: "So, there." };
  assert.deepEqual(incidentCsv("=Shed", incident, [sample, trip]).split("\r\n"), [
    "\ufefftime,t,voltage,current,charge_mosfet,discharge_mosfet,cell_voltage_1,cell_voltage_2," +
      "temperature_2,pack,alarms,summary",
    "2030-01-02T02:59:58.500Z,-1.5,6.6,-160,1,1,3.3,,-4,,,",
    `2030-01-02T03:00:00.000Z,0,6.6,-160,1,0,3.3,2.5,-4,"'=Shed","a b","So, there."`,
    "",
  ]);
});
