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
import { type Level, type Temperature, allTemperatures, temperatureLevel } from "../temperatures";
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
  const sensors = allTemperatures(view);
  return html`<div class="sensors">${sensors.map((sensor) => renderSensor(view, sensor))}</div>`;
}

function renderSensor(view: DeviceView, { key, label, celsius }: Temperature) {
  const level = celsius === undefined ? undefined : temperatureLevel(key, celsius);
  const share = ((celsius ?? SCALE_FROM) - SCALE_FROM) / (SCALE_TO - SCALE_FROM);
  const width = `${100 * Math.min(1, Math.max(0, share))}%`;
  return view.tappable(
    key,
    `sensor ${level ?? ""}`,
    html`<span class="symbol">${icon(ICONS[level ?? "normal"])}</span>
      <span>${label} <small class="muted">${level && view.t(`level_${level}`)}</small></span>
      <b>${view.text(key)}</b>
      <span class="scale"><span style=${styleMap({ width })}></span></span>`,
  );
}

export const temperatureStyles = css`
  .sensors {
    display: grid;
    grid-template-columns: repeat(auto-fill, minmax(min(100%, 280px), 1fr));
    gap: 14px 24px;
  }
  .sensor {
    --level: var(--disabled-color, #bdbdbd);
    --tint: color-mix(in srgb, var(--level) 18%, transparent);
    display: grid;
    grid-template-columns: auto 1fr auto;
    align-items: center;
    gap: 2px 12px;
  }
  .sensor.freezing {
    --level: var(--blue-color, #2196f3);
  }
  .sensor.cold {
    --level: var(--cyan-color, #00bcd4);
  }
  .sensor.normal {
    --level: var(--good);
  }
  .sensor.warm {
    --level: var(--warning);
  }
  .sensor.hot {
    --level: var(--bad);
  }
  .sensor small {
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
