import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as settle } from "node:timers/promises";
import type { Connection } from "home-assistant-js-websocket";
import { keepSubscribed } from "../src/subscription";

/** Home Assistant's end of the socket, with one card on it. */
class Server extends EventTarget {
  connected = true;
  open = 0;
  heard: string[] = [];
  stop: () => void;

  constructor(public knowsCommand = true) {
    super();
    this.stop = keepSubscribed(
      this as unknown as Connection,
      { type: "feed" },
      {
        received: (_, first) => this.heard.push(first ? "first" : "next"),
        interrupted: () => this.heard.push("interrupted"),
      },
    );
  }

  async subscribeMessage(send: (event: object) => void) {
    await settle();
    if (!this.knowsCommand) throw new Error("unknown_command");
    this.open++;
    send({});
    return () => Promise.resolve(this.open--);
  }
}

test("it keeps asking until the integration has started", async ({ mock }) => {
  mock.timers.enable({ apis: ["setTimeout"] });
  const server = new Server(false);
  await settle();
  server.knowsCommand = true;
  mock.timers.tick(1000);
  await settle();
  assert.deepEqual(server.heard, ["interrupted", "first"]);
});

test("a card that closes before the answer leaves no subscription", async () => {
  const server = new Server();
  server.stop();
  await settle();
  assert.deepEqual([server.open, server.heard], [0, []]);
});

test("a new socket gets a new subscription, and only that one is ended", async () => {
  const server = new Server();
  await settle();
  server.open = 0;
  server.dispatchEvent(new Event("disconnected"));
  server.dispatchEvent(new Event("ready"));
  await settle();
  server.stop();
  assert.deepEqual([server.open, server.heard], [0, ["first", "interrupted", "first"]]);
});
