import { createServer } from "node:http";
import { listenOnLoopback, shutDown } from "../../serving/listen.ts";

export const T0 = Date.parse("2024-05-06T12:00:00Z") / 1000;

/** A snapshot as JSON. Each trip is `[id, { stop: secondsAfterT0 }, { train, assigned, standingAt }]`. */
export const snapshot = (seconds, ...trips) =>
  JSON.stringify({
    header: { gtfsRealtimeVersion: "1.0", timestamp: String(T0 + seconds) },
    entity: trips.flatMap(([tripId, stops, { train, assigned = true, standingAt } = {}]) => {
      const trip = {
        tripId,
        startDate: "20240506",
        routeId: "A",
        "[transit_realtime.nyct_trip_descriptor]": { trainId: train, isAssigned: assigned },
      };
      const stopTimeUpdate = Object.entries(stops).map(([stopId, due]) => ({
        stopId,
        arrival: { time: T0 + due },
        nyctStopTimeUpdate: { scheduledTrack: "A3", actualTrack: "A1" },
      }));
      return [
        { tripUpdate: { trip, stopTimeUpdate } },
        { vehicle: { trip, stopId: standingAt, currentStatus: "STOPPED_AT" } },
      ];
    }),
  });

/** Gives each answer once, and then the last for ever. A number is a status. */
export async function serveFeed(answers) {
  let served = 0;
  const server = createServer((_, response) => {
    const answer = answers[Math.min(served++, answers.length - 1)];
    response
      .writeHead(typeof answer === "number" ? answer : 200)
      .end(typeof answer === "number" ? "" : answer);
  });
  return { url: await listenOnLoopback(server, 0), close: () => shutDown(server) };
}
