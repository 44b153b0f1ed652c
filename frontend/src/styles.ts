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
  :host([hidden]) {
    display: none;
  }
  * {
    box-sizing: border-box;
    min-width: 0;
  }
  ha-card {
    height: 100%;
    overflow: auto;
  }
  /* Home Assistant defines it with the first dashboard, which the panel may come before. */
  ha-card:not(:defined) {
    display: block;
    border: 1px solid var(--ha-card-border-color, var(--line));
    border-radius: var(--ha-card-border-radius, 12px);
    background: var(--ha-card-background, var(--card-background-color));
  }
  h1,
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
  .chip.retry {
    justify-self: start;
    margin-top: 8px;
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
    color: var(--text);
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

export const switchStyles = css`
  [role="switch"] {
    flex: none;
    width: 46px;
    height: 26px;
    padding: 3px;
    border-radius: 13px;
    background: color-mix(in srgb, var(--muted) 55%, transparent);
  }
  [role="switch"]::before {
    content: "";
    display: block;
    box-sizing: border-box;
    width: 20px;
    height: 20px;
    border-radius: 50%;
    background: #fff;
    transition: margin 0.15s;
  }
  [role="switch"][aria-checked="true"] {
    background: var(--primary-color);
  }
  [aria-checked="true"]::before {
    margin-inline-start: 20px;
  }
  [role="switch"][aria-busy="true"]::before {
    border: 3px solid #fff;
    border-top-color: transparent;
    background: none;
    animation: spin 0.8s linear infinite;
  }
  @keyframes spin {
    to {
      rotate: 1turn;
    }
  }
`;

export const buttonStyles = css`
  .button {
    --tone: var(--primary-color);
    display: inline-flex;
    align-items: center;
    justify-content: center;
    gap: 8px;
    min-height: 40px;
    padding: 6px 18px;
    border-radius: 20px;
    background: color-mix(in srgb, var(--tone) 14%, transparent);
    color: color-mix(in srgb, var(--tone) 65%, var(--text));
    font-weight: 500;
    line-height: 18px;
    text-align: center;
    text-decoration: none;
    cursor: pointer;
  }
  .button.plain {
    background: none;
  }
  .button.filled {
    background: color-mix(in srgb, var(--tone) 80%, #000);
    color: #fff;
  }
  .button.risky {
    --tone: var(--bad);
  }
  .button:not(:disabled):hover {
    box-shadow: inset 0 0 0 40px color-mix(in srgb, var(--text) 7%, transparent);
  }
`;
