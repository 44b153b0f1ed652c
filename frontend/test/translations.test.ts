import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { test } from "node:test";
import { loadTexts, translator } from "../src/localize";
import en from "../src/translations/en.json";

const folder = new URL("../src/translations/", import.meta.url);

function fetchBundle(name: string): Promise<unknown> {
  const file = new URL(`${name.replace("texts-", "")}.json`, folder);
  const texts = existsSync(file) && (JSON.parse(readFileSync(file, "utf8")) as object);
  return Promise.resolve(texts ? { default: texts } : undefined);
}

const placeholders = (texts: Record<string, string>) =>
  Object.fromEntries(
    Object.entries(texts).map(([key, text]) => [key, text.match(/{\w+}/g)?.sort() ?? []]),
  );

for (const file of readdirSync(folder).filter((name) => name !== "en.json")) {
  test(`${file} has the keys and placeholders of en.json, and is in use`, async () => {
    const texts = JSON.parse(readFileSync(new URL(file, folder), "utf8")) as typeof en;
    assert.deepEqual(placeholders(texts), placeholders(en));
    assert.ok(Object.values(texts).every((text) => text.trim()));
    await loadTexts(file.replace(".json", ""), fetchBundle);
    assert.equal(translator(file.replace(".json", ""))("voltage"), texts.voltage);
  });
}

test("a regional variant gets its language, and an unknown language English", async () => {
  await loadTexts("de-CH", fetchBundle);
  await loadTexts("fi", fetchBundle);
  assert.equal(translator("de-CH")("cell", { number: 7 }), "Zelle 7");
  assert.equal(translator("fi")("cell", { number: 7 }), "Cell 7");
});

test("English stands in for texts that cannot be fetched, until another try", async (context) => {
  context.mock.timers.enable({ apis: ["setTimeout"] });
  const swedish = () => Promise.resolve({ default: { voltage: "Spänning" } });
  await loadTexts("sv", () => Promise.reject(new Error("offline")));
  await loadTexts("sv", swedish);
  assert.equal(translator("sv")("voltage"), "Voltage");
  context.mock.timers.tick(30_000);
  await loadTexts("sv", swedish);
  assert.equal(translator("sv")("voltage"), "Spänning");
});

test("a name that looks like a placeholder or a pattern stays as it is", () => {
  assert.equal(translator("en")("held_off", { alarms: "$& {alarms}" }), "Held off by: $& {alarms}");
});
