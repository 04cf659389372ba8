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
  assigned: boolean;
  next: string;
  standingAt: string | undefined;
  calls: Call[];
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
    Update: message({ trip: [1, "Trip"], stoptimeupdate: [2, "Stop", "repeated"] }),
    Trip: message({
      tripid: [1, "string"],
      startdate: [3, "string"],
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
  nycttripdescriptor: z.object({ trainid: text, isassigned: z.boolean().optional() }).optional(),
});
const update = z.object({
  trip: descriptor,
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
const whole = z.object({
  header: z.object({ timestamp: z.coerce.number().min(1e9).max(1e10) }),
  // One odd entity must not cost the rest.
  entity: z.array(entity.catch({})).default([]),
});

const isJson = (bytes: Uint8Array): boolean =>
  /^\s*\{\s*"/.test(new TextDecoder().decode(bytes.subarray(0, 200)));

export function recognises(head: Uint8Array): boolean {
  if (isJson(head))
    return /^\s*\{\s*"(header"\s*:\s*\{|entity"\s*:\s*\[)/.test(
      new TextDecoder().decode(head.subarray(0, 200)),
    );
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
  const feed = whole.safeParse(content).data;
  if (!feed) throw new Error("it has no header with a time");
  const standing = new Map(
    feed.entity.flatMap(({ vehicle }) =>
      vehicle?.currentstatus === 1 || vehicle?.currentstatus === "STOPPED_AT"
        ? [[vehicle.trip?.tripid, vehicle.stopid] as const]
        : [],
    ),
  );
  return {
    time: feed.header.timestamp * 1000,
    trips: feed.entity.flatMap(({ tripupdate }) =>
      tripupdate ? tripOf(tripupdate, stops, standing.get(tripupdate.trip.tripid)) : [],
    ),
  };
}

function tripOf(
  { trip, stoptimeupdate }: z.output<typeof update>,
  stops: readonly string[],
  standingAt: string | undefined,
): Trip[] {
  const names = stoptimeupdate.map(({ stopid }) => stopid ?? "");
  if (!trip.tripid || names[0] === undefined) return [];
  const calls = stoptimeupdate.flatMap(
    (
      { stopid: stop = "", arrival, departure, schedulerelationship, nyctstoptimeupdate: tracks },
      index,
    ) => {
      const seconds = arrival?.time || departure?.time;
      if (
        !stops.includes(stop) ||
        !seconds ||
        schedulerelationship === 1 ||
        schedulerelationship === "SKIPPED"
      )
        return [];
      const track = tracks?.actualtrack || tracks?.scheduledtrack || undefined;
      return {
        stop,
        due: seconds * 1000,
        track,
        earlier: names.slice(0, index),
        last: index === names.length - 1,
      };
    },
  );
  const nyct = trip.nycttripdescriptor;
  return [
    {
      id: [trip.tripid, trip.startdate].filter(Boolean).join("_"),
      train: nyct?.trainid || undefined,
      route: trip.routeid,
      assigned: nyct === undefined || nyct.isassigned === true,
      next: names[0],
      standingAt,
      calls,
      listed: names.filter((name) => stops.includes(name)),
    },
  ];
}
