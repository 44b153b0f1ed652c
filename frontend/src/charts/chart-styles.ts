import { css } from "lit";

export const chartStyles = css`
  :host {
    font-size: 12px;
    line-height: 18px;
  }
  .outlier {
    margin-bottom: 6px;
    font-size: 13px;
  }
  .moment,
  .legend {
    display: flex;
    flex-wrap: wrap;
    gap: 0 10px;
    color: var(--muted);
  }
  .moment {
    padding: 4px 8px;
    border-radius: 8px;
    background: var(--well);
  }
  .legend {
    margin-top: 8px;
    justify-content: end;
  }
  h3 {
    margin-inline-end: auto;
    font-weight: 500;
  }
  h3,
  b {
    color: var(--text);
  }
  i {
    display: inline-block;
    width: 10px;
    height: 3px;
    margin-inline-end: 4px;
    border-radius: 2px;
    vertical-align: middle;
  }
  .panels {
    touch-action: pan-y pinch-zoom;
    user-select: none;
    cursor: crosshair;
  }
  .plot,
  .u-wrap {
    position: relative;
    direction: ltr;
  }
  /* A canvas must not keep the card from getting narrower. */
  .plot {
    contain: inline-size;
  }
  .u-over,
  .u-under,
  .u-axis {
    position: absolute;
  }
  canvas {
    display: block;
    width: 100%;
    height: 100%;
  }
  .cursor {
    position: absolute;
    top: 0;
    bottom: 0;
    border-left: 1px solid var(--text);
    background: color-mix(in srgb, var(--primary-color) 30%, transparent);
    opacity: 0.6;
  }
  .hint {
    margin-top: 6px;
  }
`;
