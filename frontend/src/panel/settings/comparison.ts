/** Which settings differ among a bank's packs, and what copying them would write. */
import { grouped } from "./groups";
import type { PackSettings, Setting, Values } from "./model";

export interface Compared {
  key: string;
  setting: Setting;
  differs: boolean;
}

/** Where batteries of one bank often differ for a reason, so that they are copied only if ticked. */
export const isOftenIndividual = (key: string) => /capacity|protocol|port_mode/.test(key);

/** Every setting that two or more of the packs show, in the editor's order. */
export function compare(packs: (PackSettings | undefined)[]): Compared[] {
  const settings = new Map(
    packs.flatMap((pack) => pack?.settings ?? []).map((each) => [each.key, each]),
  );
  const rows = [...settings].flatMap(([key, setting]) => {
    const values = packs.flatMap((pack) => pack?.values[key] ?? []);
    return values.length > 1 ? { key, setting, differs: new Set(values).size > 1 } : [];
  });
  return [...grouped(rows).values()].flat();
}

/** Those of `keys` in which `target` differs from `source` and can follow it. */
export function valuesToCopy(keys: string[], source?: PackSettings, target?: PackSettings): Values {
  const values: Values = {};
  const sameCells = source?.values.cell_count === target?.values.cell_count;
  for (const { key, editable, transferable } of target?.settings ?? []) {
    const [value, present] = [source?.values[key], target?.values[key]];
    const fits = editable && transferable && (sameCells || !key.startsWith("pack_"));
    if (fits && keys.includes(key) && value != null && present != null && value !== present) {
      values[key] = value;
    }
  }
  return values;
}
