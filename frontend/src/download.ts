import { DOMAIN, type Hass } from "./hass";

/** Saves a text as a file. Home Assistant serves it, since a blob loses its name on Android. */
export async function download(
  hass: Hass,
  name: string,
  type: "application/json" | "text/csv",
  text: string,
): Promise<void> {
  const { path } = await hass.connection.sendMessagePromise<{ path: string }>({
    type: `${DOMAIN}/prepare_download`,
    name,
    content_type: type,
    text,
  });
  const link = document.createElement("a");
  link.href = path;
  link.target = "_blank";
  link.download = name;
  link.click();
}
