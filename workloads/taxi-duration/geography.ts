/** Trips have coordinates until June 2016, and zones since. */
export interface Ends {
  pu_location_id?: number | undefined;
  do_location_id?: number | undefined;
  pickup_longitude?: number | undefined;
  pickup_latitude?: number | undefined;
  dropoff_longitude?: number | undefined;
  dropoff_latitude?: number | undefined;
}

const MILES_PER_DEGREE = 69.1;

/** The zone, or for a trip with coordinates, a square about a kilometre wide that serves as one. */
export function place(trip: Ends, end: "pickup" | "dropoff"): string | undefined {
  const zone = end === "pickup" ? trip.pu_location_id : trip.do_location_id;
  const latitude = trip[`${end}_latitude`];
  const longitude = trip[`${end}_longitude`];
  if (zone !== undefined) return String(zone);
  if (latitude === undefined || longitude === undefined) return undefined;
  return `${latitude.toFixed(2)},${longitude.toFixed(2)}`;
}

export function straightMiles(trip: Ends): number | undefined {
  const step = milesTravelled(trip);
  return step && Math.hypot(step.east, step.north);
}

/** Degrees from north. Avenues are faster than cross streets. */
export function bearing(trip: Ends): number | undefined {
  const step = milesTravelled(trip);
  return step && (Math.atan2(step.east, step.north) * 180) / Math.PI;
}

/** A city is small enough to be flat. */
function milesTravelled(trip: Ends): { east: number; north: number } | undefined {
  const { pickup_latitude: latitude = NaN, dropoff_latitude = NaN } = trip;
  const { pickup_longitude = NaN, dropoff_longitude = NaN } = trip;
  const north = (dropoff_latitude - latitude) * MILES_PER_DEGREE;
  const east =
    (dropoff_longitude - pickup_longitude) *
    MILES_PER_DEGREE *
    Math.cos((latitude * Math.PI) / 180);
  return Number.isNaN(north + east) ? undefined : { east, north };
}
