import { type ReactiveControllerHost, html } from "lit";
import { importBundle } from "./lazy";
import type { Translate } from "./localize";
import { errorNotice } from "./parts";

/** Shows content whose elements are in another bundle, and fetches that bundle first. */
export class LazyContent {
  private readonly bundles = new Map<string, "loading" | "loaded" | "failed">();

  constructor(private readonly host: ReactiveControllerHost) {}

  render(bundle: "charts" | "health", t: Translate, content: unknown): unknown {
    if (!this.bundles.has(bundle)) void this.load(bundle);
    switch (this.bundles.get(bundle)) {
      case "loaded":
        return content;
      case "failed":
        return html`${errorNotice(t("not_fetched"))}
          <button class="chip retry" @click=${() => this.load(bundle)}>${t("try_again")}</button>`;
      default:
        return html`<p class="empty">${t("loading")}</p>`;
    }
  }

  private async load(bundle: string): Promise<void> {
    this.bundles.set(bundle, "loading");
    const outcome = await importBundle(bundle).then(
      () => "loaded" as const,
      () => "failed" as const,
    );
    this.bundles.set(bundle, outcome);
    this.host.requestUpdate();
  }
}
