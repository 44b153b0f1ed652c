import assert from "node:assert/strict";
import { test } from "node:test";
import { Feed } from "../src/feed";
import type { Device } from "../src/payload";

function feedWith(changes: Partial<Device> = {}): Feed {
  const pack: Device = {
    kind: "pack",
    name: "Shed",
    position: 0,
    entities: {},
    controls: [],
    link: "connected",
    available: true,
    values: { voltage: 13.2 },
    age: 1,
  };
  const feed = new Feed();
  feed.apply({ shed: { ...pack, ...changes } }, true, 0);
  return feed;
}

test("a change replaces its fields and leaves the others", () => {
  const feed = feedWith();
  feed.apply({ shed: { values: { current: 2 } } }, false, 4000);
  const [pack] = feed.devices(5000);
  assert.deepEqual([pack?.name, pack?.values, pack?.age], ["Shed", { current: 2 }, 2]);
});

test("a device goes when it is removed, or missing from a new subscription", () => {
  const [removed, resubscribed] = [feedWith(), feedWith()];
  removed.apply({ shed: null }, false, 0);
  resubscribed.apply({}, true, 0);
  assert.deepEqual([removed.devices(0), resubscribed.devices(0)], [[], []]);
});

test("no value outlives the connection to Home Assistant", () => {
  const feed = feedWith();
  feed.status = "interrupted";
  const [pack] = feed.devices(0);
  assert.deepEqual([pack?.available, pack?.values, pack?.link], [false, {}, "no_server"]);
});

test("the state of charge outlives it only as the last known one", () => {
  const feed = feedWith();
  feed.apply({ shed: { values: { state_of_charge: 12 } } }, false, 5000);
  feed.status = "interrupted";
  assert.deepEqual(feed.devices(9000)[0]?.last_known, { state_of_charge: 12, at: 5 });
});

test("a socket that has died without closing is noticed by its silence", () => {
  assert.equal(feedWith().devices(29_000)[0]?.available, true);
  assert.equal(feedWith().devices(31_000)[0]?.available, false);
});

test("one slow pack does not blank the others", () => {
  const feed = feedWith();
  feed.apply({ boat: { position: 1, available: true, link: "connected", age: 0 } }, false, 40_000);
  assert.deepEqual(
    feed.devices(41_000).map(({ available }) => available),
    [true, true],
  );
});

test("a pack that waits for its turn may be silent for long", () => {
  assert.equal(feedWith({ link: "waiting_for_turn" }).devices(600_000)[0]?.available, true);
});
