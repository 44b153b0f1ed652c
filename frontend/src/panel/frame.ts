/** The bar at the top of the panel, and the page below it. */
import { css, html, nothing } from "lit";
import { icon } from "../parts";

export interface Tab {
  url: string;
  text: string;
  symbol: string;
  on: boolean;
}

export function toolbar(corner: unknown, title: string, tabs: Tab[]) {
  const links = tabs.map(
    ({ url, text, symbol, on }) =>
      html`<a href=${url} aria-current=${on ? "page" : "false"}>${icon(symbol)}${text}</a>`,
  );
  return html`<div class="toolbar">
    <div class="title">
      ${corner}
      <h1 tabindex="-1">${title}</h1>
    </div>
    ${tabs.length > 1 ? html`<nav>${links}</nav>` : nothing}
  </div>`;
}

export const frameStyles = css`
  :host {
    --page-gap: 16px;
    /* The sidebar keeps clear of a notch on its side, where it is shown. */
    --left: var(--safe-area-content-inset-left, 0px);
    --right: var(--safe-area-content-inset-right, 0px);
    box-sizing: border-box;
    min-height: 100vh;
    padding: 0 var(--right) var(--safe-area-inset-bottom, 0px) var(--left);
    background: var(--primary-background-color);
    color: var(--text);
  }
  .toolbar {
    position: sticky;
    z-index: 4;
    top: 0;
    display: flex;
    flex-wrap: wrap;
    column-gap: 16px;
    margin: 0 calc(-1 * var(--right)) 0 calc(-1 * var(--left));
    padding: var(--safe-area-inset-top, 0px) var(--right) 0 var(--left);
    background: var(--app-header-background-color);
    box-shadow: inset 0 -1px var(--line);
    color: var(--app-header-text-color);
  }
  .title {
    display: flex;
    align-items: center;
    max-width: 100%;
    height: var(--header-height, 56px);
    padding: 0 4px;
  }
  .title > :is(a, button) {
    display: flex;
    flex: none;
    padding: 12px;
    border-radius: 50%;
    color: inherit;
  }
  .title .icon {
    width: 24px;
    height: 24px;
  }
  h1 {
    padding: 0 12px;
    overflow: hidden;
    font-size: 20px;
    text-overflow: ellipsis;
    white-space: nowrap;
  }
  h1:focus {
    outline: none;
  }
  nav {
    display: flex;
    overflow-x: auto;
  }
  nav a {
    display: flex;
    flex: 1 0 auto;
    align-items: center;
    justify-content: center;
    gap: 8px;
    min-height: 44px;
    padding: 0 16px;
    outline-offset: -2px;
    color: inherit;
    font-weight: 500;
    text-decoration: none;
    opacity: 0.72;
  }
  nav a:hover,
  nav [aria-current="page"] {
    opacity: 1;
  }
  nav [aria-current="page"] {
    box-shadow: inset 0 -2px var(--primary-color);
  }
  main {
    max-width: 1120px;
    margin: 0 auto;
    padding: var(--page-gap);
  }
  main.slim {
    max-width: 760px;
  }
  main.wide {
    max-width: 1280px;
  }
  @media (max-width: 600px) {
    nav {
      flex-basis: 100%;
    }
    nav a {
      gap: 6px;
      padding: 0 6px;
    }
    :host {
      --page-gap: 8px;
    }
  }
`;
