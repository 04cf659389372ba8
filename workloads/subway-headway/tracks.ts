import type { Settings } from "./schema.ts";

/** The Eighth Avenue line by day, from 42nd Street to Canal Street. Odd tracks run south. */
const EIGHTH_AVENUE = { stops: /^A(27|28|30|31|32|33|34)[NS]$/, express: ["A"], local: ["C", "E"] };

/** The track from the `tracks` setting, or else the one that the default line's routes usually take. */
export function usualTrack(
  stop: string,
  route: string | undefined,
  { tracks }: Settings,
): string | undefined {
  const given = tracks[`${stop} ${route}`]?.track;
  if (given !== undefined || route === undefined || !EIGHTH_AVENUE.stops.test(stop)) return given;
  const isSouthbound = stop.endsWith("S");
  if (EIGHTH_AVENUE.express.includes(route)) return isSouthbound ? "A3" : "A4";
  if (EIGHTH_AVENUE.local.includes(route)) return isSouthbound ? "A1" : "A2";
  return undefined;
}
