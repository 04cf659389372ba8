import type { GeneratorContext } from "millrace";
import type { Arrival, Settings } from "./schema.ts";

const MINUTE = 60_000;

const SERVICES = [
  { route: "A", track: "A3", headway: 6, express: true },
  { route: "C", track: "A1", headway: 9, express: false },
  { route: "E", track: "A1", headway: 5, express: false },
];

/** Made-up locals and expresses. In the shifted world, signal work thins them out and slows them. */
export function* arrivals({
  random,
  start,
  shifted,
  local,
  settings,
}: GeneratorContext<Settings>): Generator<Arrival> {
  const stops = [...settings.upstream, settings.stop];
  const skipped =
    settings.upstream.length > 2
      ? settings.upstream[Math.floor(settings.upstream.length / 2)]
      : undefined;
  const routes = settings.routes ?? SERVICES.map(({ route }) => route);
  const lines = routes.map((route, index) => ({
    ...SERVICES[index % SERVICES.length]!,
    route,
    leaves: +start + random.between(0, 5) * MINUTE,
  }));
  const waiting: Arrival[] = [];
  for (;;) {
    const line = lines.reduce((first, each) => (each.leaves < first.leaves ? each : first));
    waiting.sort((a, b) => +a.arrival_time - +b.arrival_time);
    while (waiting[0] && +waiting[0].arrival_time <= line.leaves) yield waiting.shift()!;

    const trip_uid = `${line.route}_${Math.round(line.leaves / 1000)}`;
    let time = line.leaves;
    for (const stop_id of stops) {
      if (!(line.express && stop_id === skipped)) {
        waiting.push({
          trip_uid,
          route_id: line.route,
          stop_id,
          track: line.track,
          arrival_time: new Date(Math.round(time / 1000) * 1000),
        });
      }
      time +=
        (line.express ? 1.2 : 1.7) *
        (shifted ? 1.5 : 1) *
        Math.exp(random.normal(0, 0.15)) *
        MINUTE;
    }
    const { hour, weekday } = local(new Date(line.leaves));
    const rush = weekday <= 5 && ((hour >= 7 && hour < 10) || (hour >= 16 && hour < 19));
    const usual = line.headway * (hour < 5 || hour >= 23 ? 2.2 : rush ? 0.7 : 1);
    line.leaves += usual * (shifted ? 1.9 : 1) * Math.exp(random.normal(0, 0.25)) * MINUTE;
  }
}
