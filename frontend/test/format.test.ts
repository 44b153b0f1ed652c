import assert from "node:assert/strict";
import { test } from "node:test";
import { convert, formatDuration, formatMoment, formatNumber } from "../src/format";
import { dumpFrame } from "../src/hex";
import { temperatureLevel } from "../src/temperatures";

const locale = {
  language: "en",
  number_format: "language",
  time_format: "24",
  time_zone: "server",
};

test("the profile's number format overrules its language", () => {
  const written = (number_format: string) =>
    formatNumber({ ...locale, language: "de", number_format }, 1234.5, 2);
  assert.equal(written("language"), "1.234,50");
  assert.equal(written("comma_decimal"), "1,234.50");
  assert.equal(written("none"), "1234.50");
});

test("there is no negative zero", () => {
  assert.equal(formatNumber(locale, -0.04, 1), "0.0");
  assert.equal(formatNumber(locale, -0.06, 1), "-0.1");
});

test("a unit is only changed together with its value", () => {
  const celsius = { value: 25, unit: "°C", digits: 1 };
  assert.deepEqual(convert(celsius, "°F"), { value: 77, unit: "°F", digits: 1 });
  assert.deepEqual(convert(celsius, "kW"), celsius);
});

test("a duration has its two largest units", () => {
  const written = [59.9, 60, 3600, 7830, 93_660].map((seconds) =>
    formatDuration(seconds).replaceAll("\u00a0", " "),
  );
  assert.deepEqual(written, ["59 s", "1 min", "1 h", "2 h 10 min", "1 d 2 h"]);
});

test("a moment follows the profile's clock and time zone", () => {
  assert.match(formatMoment(locale, "Asia/Tokyo", 5 * 3600), /Jan 1.* 14:00:00$/);
});

test("what is hot for a cell is normal for a MOSFET", () => {
  const levels = (key: string) => [-5, 5, 25, 45, 55, 85].map((at) => temperatureLevel(key, at));
  assert.deepEqual(levels("temperature_1"), ["freezing", "cold", "normal", "warm", "hot", "hot"]);
  assert.deepEqual(levels("mosfet_temperature").slice(-2), ["normal", "hot"]);
});

test("a dump tells zeros, text, data and changed bytes apart", () => {
  const roles = dumpFrame("004142434445ff4102", "004142434445ff4101").map(({ role }) => role);
  assert.equal(roles.join(" "), "zero text text text text text data data changed");
});
