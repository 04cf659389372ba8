import { z } from "millrace";
import protobuf from "protobufjs/light.js";

/** A trip's due time at one of the stops that matter. Times are milliseconds. */
export interface Call {
  stop: string;
  due: number;
  track: string | undefined;
  /** The stops that the trip lists before it. */
  earlier: string[];
  last: boolean;
}

export interface Trip {
  /** Its start date and trip id, which the feed reuses and changes. */
  id: string;
  train: string | undefined;
  route: string | undefined;
  /** Whether a train runs it: one has been assigned, and the trip is not cancelled. */
  assigned: boolean;
  next: string;
  standingAt: string | undefined;
  calls: Call[];
  /** Its next stops that do not matter, by which it is known once it has passed those that do. */
  onward?: Pick<Call, "stop" | "due">[];
  /** The stops that matter which it still lists, with a time or not. */
  listed: string[];
}

export interface Snapshot {
  time: number;
  trips: Trip[];
}

type Fields = Record<string, [id: number, type: string, rule?: "repeated"]>;

const message = (fields: Fields): protobuf.IType => ({
  fields: Object.fromEntries(
    Object.entries(fields).map(([name, [id, type, rule]]) => [name, { id, type, rule }]),
  ),
});

/** The few fields of GTFS-Realtime that are read. Number 1001 is NYCT's extension. */
const FeedMessage = protobuf.Root.fromJSON({
  nested: {
    Feed: message({ header: [1, "Header"], entity: [2, "Entity", "repeated"] }),
    Header: message({ timestamp: [3, "uint64"] }),
    Entity: message({ tripupdate: [3, "Update"], vehicle: [4, "Vehicle"] }),
    Update: message({
      trip: [1, "Trip"],
      stoptimeupdate: [2, "Stop", "repeated"],
      timestamp: [4, "uint64"],
    }),
    Trip: message({
      tripid: [1, "string"],
      startdate: [3, "string"],
      schedulerelationship: [4, "int32"],
      routeid: [5, "string"],
      nycttripdescriptor: [1001, "NyctTrip"],
    }),
    NyctTrip: message({ trainid: [1, "string"], isassigned: [2, "bool"] }),
    Stop: message({
      arrival: [2, "Time"],
      departure: [3, "Time"],
      stopid: [4, "string"],
      schedulerelationship: [5, "int32"],
      nyctstoptimeupdate: [1001, "NyctStop"],
    }),
    NyctStop: message({ scheduledtrack: [1, "string"], actualtrack: [2, "string"] }),
    Time: message({ time: [2, "int64"] }),
    Vehicle: message({ trip: [1, "Trip"], currentstatus: [4, "int32"], stopid: [7, "string"] }),
  },
}).lookupType("Feed");

const text = z.string().optional();
const code = z.union([z.number(), z.string()]).optional();
const time = z.object({ time: z.coerce.number().optional() }).optional();
const descriptor = z.object({
  tripid: text,
  startdate: text,
  routeid: text,
  schedulerelationship: code,
  nycttripdescriptor: z.object({ trainid: text, isassigned: z.boolean().optional() }).optional(),
});
const update = z.object({
  trip: descriptor,
  timestamp: z.coerce.number().optional(),
  stoptimeupdate: z
    .array(
      z.object({
        stopid: text,
        arrival: time,
        departure: time,
        schedulerelationship: code,
        nyctstoptimeupdate: z.object({ scheduledtrack: text, actualtrack: text }).optional(),
      }),
    )
    .default([]),
});
const entity = z.object({
  tripupdate: update.optional(),
  vehicle: z.object({ trip: descriptor.optional(), currentstatus: code, stopid: text }).optional(),
});
const CANCELLED: unknown[] = [3, 7, "CANCELED", "DELETED"];
/** Seconds. A header that runs on further than this past its newest trip has nothing new behind it. */
const LONGEST_LAG = 120;
const ONWARD_STOPS = 2;
/** On the Broadway line in Brooklyn, the feed gives the M the direction opposite to the J's. */
const SHARED_WITH_THE_J = /^M(11|12|13|14|16|18)[NS]$/;

const whole = z.object({
  header: z.object({ timestamp: z.coerce.number().min(1e9).max(1e10) }).optional(),
  // One odd entity must not cost the rest.
  entity: z.array(entity.catch({})).default([]),
});

const isJson = (bytes: Uint8Array): boolean =>
  /^\s*(\[\s*)?\{\s*"/.test(new TextDecoder().decode(bytes.subarray(0, 200)));

export function recognises(head: Uint8Array): boolean {
  if (isJson(head)) {
    const start = new TextDecoder().decode(head.subarray(0, 1000));
    return /^\s*(\{\s*"(header"\s*:\s*\{|entity"\s*:\s*\[)|\[\s*\{[^{}]*"trip_?update"\s*:\s*\{)/i.test(
      start,
    );
  }
  // The header comes first, and in it the version: a short text that starts with a digit.
  return [2, 3].some(
    (at) =>
      head[0] === 0x0a &&
      head[at] === 0x0a &&
      head[at + 1]! < 9 &&
      /\d/.test(String.fromCharCode(head[at + 2]!)),
  );
}

/** JSON comes in snake_case and in camelCase, and names extensions as `[package.name]`. */
function withPlainNames(_: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value))
    return value ?? undefined;
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [
      name.replace(/^.*\.|[^a-z]/gi, "").toLowerCase(),
      member,
    ]),
  );
}

export function decode(bytes: Uint8Array, stops: readonly string[]): Snapshot {
  const content: unknown = isJson(bytes)
    ? JSON.parse(new TextDecoder().decode(bytes), withPlainNames)
    : FeedMessage.toObject(FeedMessage.decode(bytes), { longs: Number });
  const feed = whole.safeParse(Array.isArray(content) ? { entity: content } : content).data;
  const seconds = feed && secondsOf(feed);
  if (!seconds) throw new Error("it has no header with a time, and its trips have no time either");
  const standing = new Map(
    feed.entity.flatMap(({ vehicle }) =>
      vehicle?.currentstatus === 1 || vehicle?.currentstatus === "STOPPED_AT"
        ? [[vehicle.trip?.tripid, stopOf(vehicle.stopid, vehicle.trip?.routeid)] as const]
        : [],
    ),
  );
  return {
    time: seconds * 1000,
    trips: feed.entity.flatMap(({ tripupdate }) =>
      tripupdate ? tripOf(tripupdate, stops, standing.get(tripupdate.trip.tripid)) : [],
    ),
  };
}

/** The header's time, held back to that of the trips where they all have their own. */
function secondsOf({ header, entity }: z.output<typeof whole>): number | undefined {
  const times = entity.flatMap(({ tripupdate }) => (tripupdate ? [tripupdate.timestamp ?? 0] : []));
  const newest =
    times.length > 0 && times.every((each) => each >= 1e9 && each <= 1e10)
      ? Math.max(...times)
      : undefined;
  return header && newest
    ? Math.min(header.timestamp, newest + LONGEST_LAG)
    : (header?.timestamp ?? newest);
}

function stopOf(given = "", route: string | undefined): string {
  if (route !== "M" || !SHARED_WITH_THE_J.test(given)) return given;
  return given.slice(0, -1) + (given.endsWith("N") ? "S" : "N");
}

function tripOf(
  { trip, stoptimeupdate }: z.output<typeof update>,
  stops: readonly string[],
  standingAt: string | undefined,
): Trip[] {
  const names = stoptimeupdate.map(({ stopid }) => stopOf(stopid, trip.routeid));
  if (!trip.tripid || names[0] === undefined) return [];
  const calls: Call[] = [];
  const onward: Trip["onward"] = [];
  const lastWatched = names.findLastIndex((name) => stops.includes(name));
  stoptimeupdate.forEach(
    ({ arrival, departure, schedulerelationship, nyctstoptimeupdate: tracks }, index) => {
      const stop = names[index]!;
      const due = (arrival?.time || departure?.time || 0) * 1000;
      if (!due || schedulerelationship === 1 || schedulerelationship === "SKIPPED") return;
      if (index > lastWatched && onward.length < ONWARD_STOPS) onward.push({ stop, due });
      if (!stops.includes(stop)) return;
      const track = tracks?.actualtrack || tracks?.scheduledtrack || undefined;
      calls.push({
        stop,
        due,
        track,
        earlier: names.slice(0, index),
        last: index === names.length - 1,
      });
    },
  );
  const nyct = trip.nycttripdescriptor;
  return [
    {
      id: [trip.tripid, trip.startdate].filter(Boolean).join("_"),
      train: nyct?.trainid || undefined,
      route: trip.routeid,
      assigned:
        (nyct === undefined || nyct.isassigned === true) &&
        !CANCELLED.includes(trip.schedulerelationship),
      next: names[0],
      standingAt,
      calls,
      onward,
      listed: names.filter((name) => stops.includes(name)),
    },
  ];
}
