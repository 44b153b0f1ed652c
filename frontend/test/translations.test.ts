import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { test } from "node:test";
import { translator } from "../src/localize";
import en from "../src/translations/en.json";

const folder = new URL("../src/translations/", import.meta.url);

const placeholders = (texts: Record<string, string>) =>
  Object.fromEntries(
    Object.entries(texts).map(([key, text]) => [key, text.match(/{\w+}/g)?.sort() ?? []]),
  );

for (const file of readdirSync(folder).filter((name) => name !== "en.json")) {
  test(`${file} has the keys and placeholders of en.json, and is in use`, () => {
    const texts = JSON.parse(readFileSync(new URL(file, folder), "utf8")) as typeof en;
    assert.deepEqual(placeholders(texts), placeholders(en));
    assert.ok(Object.values(texts).every((text) => text.trim()));
    assert.equal(translator(file.replace(".json", ""))("voltage"), texts.voltage);
  });
}

test("a regional variant gets its language, and an unknown language English", () => {
  assert.equal(translator("de-CH")("cell", { number: 7 }), "Zelle 7");
  assert.equal(translator("fi")("cell", { number: 7 }), "Cell 7");
});

test("a name that looks like a placeholder or a pattern stays as it is", () => {
  assert.equal(translator("en")("held_off", { alarms: "$& {alarms}" }), "Held off by: $& {alarms}");
});
