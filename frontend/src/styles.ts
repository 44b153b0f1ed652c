import { css } from "lit";

export const baseStyles = css`
  :host {
    display: block;
    --text: var(--primary-text-color, #212121);
    --muted: var(--secondary-text-color, #727272);
    --line: var(--divider-color, #0000001f);
    --well: color-mix(in srgb, var(--text) 5%, transparent);
    --good: var(--success-color, #43a047);
    --warning: var(--warning-color, #ffa600);
    --bad: var(--error-color, #db4437);
    /* Blue and orange stay apart in every common kind of colour blindness. */
    --highest: var(--blue-color, #2196f3);
    --lowest: var(--orange-color, #ff9800);
    font-variant-numeric: tabular-nums;
  }
  * {
    box-sizing: border-box;
    min-width: 0;
  }
  ha-card {
    height: 100%;
    overflow: auto;
  }
  h2,
  h3,
  p,
  ul,
  dl,
  dd {
    margin: 0;
    padding: 0;
    font: inherit;
  }
  b {
    font-weight: 500;
  }
  button {
    margin: 0;
    padding: 0;
    border: 0;
    border-radius: 8px;
    background: none;
    color: inherit;
    font: inherit;
    text-align: inherit;
    cursor: pointer;
  }
  button:disabled {
    cursor: default;
    opacity: 0.4;
  }
  :focus-visible {
    outline: 2px solid var(--primary-color);
    outline-offset: 1px;
  }
  .icon {
    flex: none;
    width: 18px;
    height: 18px;
    fill: currentColor;
  }
  .muted {
    color: var(--muted);
  }
  .empty {
    padding: 32px 16px;
    color: var(--muted);
    text-align: center;
  }
  .chip {
    padding: 6px 12px;
    border: 1px solid var(--line);
    border-radius: 16px;
    font-size: 12px;
    font-weight: 500;
    line-height: 18px;
  }
  .chip[aria-pressed="true"] {
    border-color: var(--primary-color);
    background: color-mix(in srgb, var(--primary-color) 16%, transparent);
  }
  .notice {
    --tone: var(--muted);
    display: flex;
    gap: 8px;
    width: 100%;
    padding: 7px 10px;
    border-radius: 8px;
    background: color-mix(in srgb, var(--tone) 16%, var(--card-background-color, transparent));
    font-size: 13px;
    line-height: 18px;
    overflow-wrap: anywhere;
  }
  .notice .icon {
    color: var(--tone);
  }
  .notice.problem {
    --tone: var(--bad);
  }
  .notice.caution {
    --tone: var(--warning);
  }
  .facts div {
    display: flex;
    justify-content: space-between;
    gap: 16px;
    padding: 3px 0;
    font-size: 13px;
  }
  .facts dt {
    flex: none;
    color: var(--muted);
  }
  .facts dd {
    overflow-wrap: anywhere;
    text-align: end;
  }
  @media (prefers-reduced-motion) {
    * {
      transition: none !important;
    }
  }
`;
