import {
  mdiFire,
  mdiSnowflake,
  mdiThermometer,
  mdiThermometerHigh,
  mdiThermometerLow,
} from "@mdi/js";
import { css, html } from "lit";
import { styleMap } from "lit/directives/style-map.js";
import { icon } from "../parts";
import { type Level, type Probe, allProbes, temperatureLevel } from "../temperatures";
import type { DeviceView } from "../view";

const SCALE_FROM = -20;
const SCALE_TO = 90;

const ICONS: Record<Level, string> = {
  freezing: mdiSnowflake,
  cold: mdiThermometerLow,
  normal: mdiThermometer,
  warm: mdiThermometerHigh,
  hot: mdiFire,
};

export function temperaturesTab(view: DeviceView) {
  const probes = allProbes(view);
  return html`<div class="probes">${probes.map((probe) => renderProbe(view, probe))}</div>`;
}

function renderProbe(view: DeviceView, { key, label, celsius }: Probe) {
  const level = celsius === undefined ? undefined : temperatureLevel(key, celsius);
  const share = ((celsius ?? SCALE_FROM) - SCALE_FROM) / (SCALE_TO - SCALE_FROM);
  const width = `${100 * Math.min(1, Math.max(0, share))}%`;
  return view.tappable(
    key,
    `probe ${level ?? ""}`,
    html`<span class="symbol">${icon(ICONS[level ?? "normal"])}</span>
      <span>${label} <small class="muted">${level && view.t(`level_${level}`)}</small></span>
      <b>${view.text(key)}</b>
      <span class="scale"><span style=${styleMap({ width })}></span></span>`,
  );
}

export const temperatureStyles = css`
  .probes {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(min(100%, 280px), 1fr));
    gap: 14px 24px;
  }
  .probe {
    --level: var(--disabled-color, #bdbdbd);
    --tint: color-mix(in srgb, var(--level) 18%, transparent);
    display: grid;
    grid-template-columns: auto 1fr auto;
    align-items: center;
    gap: 2px 12px;
  }
  .probe.freezing {
    --level: var(--blue-color, #2196f3);
  }
  .probe.cold {
    --level: var(--cyan-color, #00bcd4);
  }
  .probe.normal {
    --level: var(--good);
  }
  .probe.warm {
    --level: var(--warning);
  }
  .probe.hot {
    --level: var(--bad);
  }
  .probe small {
    margin-inline-start: 4px;
    font-size: 12px;
  }
  .symbol {
    display: flex;
    grid-row: span 2;
    padding: 9px;
    border-radius: 50%;
    background: var(--tint);
    color: var(--level);
  }
  .scale {
    display: flex;
    grid-column: span 2;
    height: 6px;
    border-radius: 3px;
    background: var(--tint);
  }
  .scale span {
    border-radius: inherit;
    background: var(--level);
  }
`;
