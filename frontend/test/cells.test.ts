import assert from "node:assert/strict";
import { test } from "node:test";
import { chartCells } from "../src/cells";
import { columnChoices } from "../src/columns";

const extremes = (volts: number[]) => chartCells(volts).cells.map(({ extreme }) => extreme);
const bars = (volts: number[]) => chartCells(volts).cells.map(({ bar }) => bar);

test("bars are deviations from the mean, and the largest fills its half", () => {
  assert.deepEqual(bars([3.32, 3.32, 3.3, 3.26]), [0.5, 0.5, 0, -1]);
});

test("noise is not magnified into imbalance", () => {
  assert.deepEqual(bars([3.301, 3.299]), [0.1, -0.1]);
});

test("cells that read the same to the millivolt are tied", () => {
  const marked = extremes([3.3201, 3.3199, 3.31, 3.3, 3.3]);
  assert.deepEqual(marked, ["highest", "highest", undefined, "lowest", "lowest"]);
});

test("equal cells, and a single one, have no highest or lowest", () => {
  assert.deepEqual(extremes([3.3, 3.3]), [undefined, undefined]);
  assert.deepEqual(extremes([3.3]), [undefined]);
});

test("a cell at 0 V is the lowest, not a missing one", () => {
  assert.deepEqual(extremes([3.3, 0]), ["highest", "lowest"]);
});

test("some of the cells give no mean or delta", () => {
  const { cells, figures } = chartCells([3.3, undefined, 3.2]);
  assert.equal(figures, undefined);
  assert.deepEqual(
    cells.map(({ millivolts }) => millivolts),
    [3300, undefined, 3200],
  );
});

test("no cell within noise of the others is the highest or the lowest", () => {
  assert.ok(extremes([3.331, 3.329, 3.333, 3.33]).every((mark) => mark === undefined));
  assert.deepEqual(extremes([3.331, 3.329, 3.363, 3.33]), [
    undefined,
    undefined,
    "highest",
    undefined,
  ]);
});

test("rows are filled evenly", () => {
  assert.deepEqual(
    [1, 4, 16, 17, 20, 32].map((count) => columnChoices(count, [16])["--up-to-16"]),
    [1, 4, 16, 9, 10, 16],
  );
});

test("cells behind a skipped number keep theirs", () => {
  const { cells, figures } = chartCells([3.3, undefined, 3.32], [2]);
  assert.deepEqual(
    cells.map(({ number, extreme }) => [number, extreme]),
    [
      [1, "lowest"],
      [3, "highest"],
    ],
  );
  assert.equal(figures?.mean, 3310);
});
