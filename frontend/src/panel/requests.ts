import type { ReactiveControllerHost } from "lit";
import { DOMAIN, type Hass, errorText } from "../hass";
import { translator } from "../localize";

export function command<Result>(hass: Hass, name: string, fields: object = {}): Promise<Result> {
  return hass.connection.sendMessagePromise<Result>({ type: `${DOMAIN}/${name}`, ...fields });
}

/** Home Assistant's own words for a lost socket would hide that the outcome is open. */
export async function failureOf(hass: Hass, rejection: unknown): Promise<string> {
  return (await errorText(hass, rejection)) ?? translator(hass.locale.language)("no_answer");
}

/** Something that a screen asks of the server: whether it is under way, and why it failed. */
export class Request {
  error?: string;
  private running = 0;

  constructor(private readonly host: ReactiveControllerHost) {}

  get busy(): boolean {
    return this.running > 0;
  }

  async run(hass: Hass, work: () => Promise<unknown>): Promise<void> {
    this.running += 1;
    this.error = undefined;
    this.host.requestUpdate();
    try {
      await work();
    } catch (rejection) {
      this.error = await failureOf(hass, rejection);
    }
    this.running -= 1;
    this.host.requestUpdate();
  }
}
