import type { Connection, MessageBase } from "home-assistant-js-websocket";

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 10_000;

export interface Listener<Event> {
  /** `first` is true for the event that opens each new subscription. */
  received(event: Event, first: boolean): void;
  interrupted(): void;
}

/**
 * Subscribes until the returned function is called.
 *
 * The connection's own resubscribing tries once, and after a restart that is usually before the
 * integration has registered its commands.
 */
export function keepSubscribed<Event>(
  connection: Connection,
  message: MessageBase,
  listener: Listener<Event>,
): () => void {
  let attempt: { unsubscribe?: () => Promise<void>; socketClosed?: boolean } | undefined;
  let retry: ReturnType<typeof setTimeout> | undefined;

  const release = (ended: typeof attempt) => {
    // On a new socket the old subscription's id may belong to someone else.
    if (!ended?.socketClosed) ended?.unsubscribe?.().catch(() => undefined);
  };

  const subscribe = async (retryMs: number) => {
    const mine: typeof attempt = (attempt = {});
    let first = true;
    const onEvent = (event: Event) => {
      if (attempt !== mine) return;
      listener.received(event, first);
      first = false;
    };
    try {
      mine.unsubscribe = await connection.subscribeMessage(
        onEvent,
        { ...message },
        { resubscribe: false },
      );
      if (attempt !== mine) release(mine);
    } catch {
      if (attempt !== mine) return;
      listener.interrupted();
      retry = setTimeout(() => void subscribe(Math.min(2 * retryMs, LONGEST_RETRY_MS)), retryMs);
    }
  };

  const onReady = () => void subscribe(FIRST_RETRY_MS);
  const onDisconnected = () => {
    clearTimeout(retry);
    if (attempt) attempt.socketClosed = true;
    attempt = undefined;
    listener.interrupted();
  };

  connection.addEventListener("ready", onReady);
  connection.addEventListener("disconnected", onDisconnected);
  if (connection.connected) onReady();
  else listener.interrupted();

  return () => {
    connection.removeEventListener("ready", onReady);
    connection.removeEventListener("disconnected", onDisconnected);
    clearTimeout(retry);
    release(attempt);
    attempt = undefined;
  };
}
