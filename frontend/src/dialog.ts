import { LitElement, css, html } from "lit";
import type { Confirmation } from "./hass";
import type { Translate } from "./localize";
import { baseStyles, buttonStyles } from "./styles";

export const dialogStyles = css`
  dialog {
    width: min(560px, 100vw - 24px);
    max-width: none;
    /* It is centred, so the larger inset counts on both sides. */
    max-height: calc(
      100dvh - 2 * max(12px, var(--safe-area-inset-top, 0px), var(--safe-area-inset-bottom, 0px))
    );
    padding: 0;
    border: 0;
    border-radius: 24px;
    background: var(--card-background-color, #fff);
    color: var(--text);
    line-height: 1.4;
  }
  dialog[open] {
    display: flex;
    flex-direction: column;
  }
  dialog::backdrop {
    background: #0009;
  }
  dialog h2 {
    padding: 24px 24px 12px;
    font-size: 22px;
    line-height: 28px;
    overflow-wrap: anywhere;
  }
  dialog .content {
    display: grid;
    gap: 12px;
    padding: 0 24px;
    overflow-y: auto;
  }
  dialog footer {
    display: flex;
    flex-wrap: wrap;
    justify-content: flex-end;
    gap: 8px;
    padding: 16px 24px 20px;
  }
`;

/** Stands in for Home Assistant's own dialog, which only dashboards can open. */
class ConfirmDialog extends LitElement {
  question!: Confirmation & { cancelText: string; answer: (yes: boolean) => void };

  protected override firstUpdated(): void {
    this.renderRoot.querySelector("dialog")?.showModal();
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.question.answer(false);
  }

  private close(event: Event): void {
    this.question.answer((event.target as HTMLDialogElement).returnValue === "yes");
    this.remove();
  }

  protected override render() {
    const { title, text, confirmText, cancelText, destructive } = this.question;
    return html`<dialog role="alertdialog" aria-labelledby="title" @close=${this.close}>
      <h2 id="title">${title}</h2>
      <p class="content">${text}</p>
      <form method="dialog">
        <footer>
          <button class="button plain">${cancelText}</button>
          <button class="button filled ${destructive ? "risky" : ""}" value="yes">
            ${confirmText}
          </button>
        </footer>
      </form>
    </dialog>`;
  }

  static override styles = [baseStyles, buttonStyles, dialogStyles];
}

export async function confirm(from: LitElement, t: Translate, question: Confirmation) {
  const helpers = await window.loadCardHelpers?.();
  if (helpers) return helpers.showConfirmationDialog(from, question);
  if (!customElements.get("smart-bms-confirm")) {
    customElements.define("smart-bms-confirm", ConfirmDialog);
  }
  return new Promise<boolean>((answer) => {
    const dialog = new ConfirmDialog();
    dialog.question = { ...question, cancelText: t("cancel"), answer };
    from.renderRoot.append(dialog);
  });
}
