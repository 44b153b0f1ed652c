import type { DeviceView } from "./view";

export type Level = "freezing" | "cold" | "normal" | "warm" | "hot";

export interface Temperature {
  key: string;
  label: string;
  celsius?: number;
}

/** MOSFETs run warmer than cells may, and do not mind the cold. */
export function temperatureLevel(key: string, celsius: number): Level {
  if (key === "mosfet_temperature") {
    return celsius >= 80 ? "hot" : celsius >= 60 ? "warm" : "normal";
  }
  if (celsius <= 0) return "freezing";
  if (celsius < 10) return "cold";
  return celsius >= 50 ? "hot" : celsius >= 40 ? "warm" : "normal";
}

export function cellTemperatures(view: DeviceView): Temperature[] {
  return view.numbered("temperature").map((number) => ({
    key: `temperature_${number}`,
    label: view.t("temperature_number", { number }),
    celsius: view.number(`temperature_${number}`),
  }));
}

export function allTemperatures(view: DeviceView): Temperature[] {
  const named = (["mosfet_temperature", "ambient_temperature"] as const)
    .filter((key) => view.has(key))
    .map((key) => ({ key, label: view.t(key), celsius: view.number(key) }));
  return [...cellTemperatures(view), ...named];
}
