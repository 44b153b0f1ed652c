/** What the panel's screens have in common. */
import { css, html } from "lit";
import { icon } from "../parts";
import { baseStyles, buttonStyles, switchStyles } from "../styles";

export const spinner = html`<span class="spinner" aria-hidden="true"></span>`;

export const notice = (tone: "" | "good" | "caution" | "problem", symbol: string, text: unknown) =>
  html`<p class="notice ${tone}">${icon(symbol)}<span>${text}</span></p>`;

export const cardHeading = (symbol: string, text: string) =>
  html`<h2 class="heading">${icon(symbol)}${text}</h2>`;

export const screenStyles = [
  baseStyles,
  buttonStyles,
  switchStyles,
  css`
    .card {
      display: grid;
      align-content: start;
      gap: 12px;
      padding: 16px;
      border: 1px solid var(--ha-card-border-color, var(--line));
      border-radius: var(--ha-card-border-radius, 12px);
      background: var(--ha-card-background, var(--card-background-color));
    }
    .card > .button {
      justify-self: start;
    }
    .stack {
      display: grid;
      align-content: start;
      gap: 16px;
    }
    .heading {
      display: flex;
      align-items: center;
      gap: 10px;
      font-size: 16px;
      font-weight: 500;
    }
    .heading .icon {
      width: 22px;
      height: 22px;
      color: var(--muted);
    }
    .help {
      color: var(--muted);
      font-size: 13px;
      line-height: 18px;
    }
    .notice.good {
      --tone: var(--good);
    }
    .line {
      display: flex;
      flex-wrap: wrap;
      align-items: center;
      gap: 8px 12px;
    }
    ul {
      list-style: none;
    }
    .box,
    select {
      display: inline-flex;
      align-items: center;
      gap: 6px;
      height: 40px;
      padding: 0 10px;
      border: 1px solid color-mix(in srgb, var(--text) 24%, transparent);
      border-radius: 8px;
      background: var(--card-background-color);
      color: var(--text);
      font: inherit;
    }
    .box:focus-within {
      border-color: var(--primary-color);
      box-shadow: 0 0 0 1px var(--primary-color);
    }
    .box input {
      flex: 1;
      width: 100%;
      height: 100%;
      padding: 0;
      border: 0;
      outline: 0;
      background: none;
      color: inherit;
      font: inherit;
      /* Phones zoom in on anything smaller. */
      font-size: 16px;
      text-align: end;
    }
    .box .muted {
      flex: none;
    }
    input:is([type="checkbox"], [type="radio"]) {
      flex: none;
      width: 20px;
      height: 20px;
      margin: 0;
      accent-color: var(--primary-color);
    }
    .spinner {
      display: inline-block;
      flex: none;
      width: 18px;
      height: 18px;
      border: 2px solid;
      border-top-color: transparent;
      border-radius: 50%;
      animation: spin 0.8s linear infinite;
    }
  `,
];
