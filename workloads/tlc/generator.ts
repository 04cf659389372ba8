import type { GeneratorContext } from "millrace";

export interface Trip {
  pickup_datetime: Date;
  trip_distance: number;
  passenger_count: number;
  pu_location_id: number;
  do_location_id: number;
  dropoff_datetime: Date;
  store_and_fwd_flag: string;
  total_amount: number;
}

/** Real zone ids on a made-up map, in miles, each with its share of trips and its traffic. */
const ZONES = [
  { id: 74, east: 0, north: 3, share: 9, slowness: 1 },
  { id: 75, east: 0, north: 2.2, share: 7, slowness: 1.05 },
  { id: 41, east: -0.8, north: 3, share: 5, slowness: 1 },
  { id: 166, east: -1.4, north: 3.2, share: 4, slowness: 0.95 },
  { id: 236, east: -0.3, north: 1.3, share: 5, slowness: 1.15 },
  { id: 161, east: -1, north: 0, share: 4, slowness: 1.45 },
  { id: 7, east: 1.8, north: 0.5, share: 3, slowness: 0.9 },
  { id: 95, east: 5, north: -1.5, share: 3, slowness: 0.85 },
  { id: 97, east: -0.8, north: -4, share: 2, slowness: 1.1 },
  { id: 138, east: 4.4, north: 1.2, share: 1, slowness: 0.7 },
];
const SHARES = ZONES.map(({ share }) => share);
const TRIPS_AN_HOUR_AT_PEAK = 110;

/** Made-up trips, about 1,500 a day times `demand`, that take `slowness` times as long as usual. */
export function* trips(
  { random, start, local }: GeneratorContext,
  { slowness = 1, demand = 1 } = {},
): Generator<Trip> {
  for (let seconds = Math.ceil(start.getTime() / 1000); ;) {
    const pickup = new Date(seconds * 1000);
    const { timeOfDay, weekday } = local(pickup);
    const bustle = 0.58 - 0.42 * Math.cos(((timeOfDay - 4) / 12) * Math.PI);
    const from = random.pick(ZONES, SHARES);
    const to = random.pick(ZONES, SHARES);
    const miles =
      1.2 * Math.hypot(to.east - from.east, to.north - from.north) + random.between(0.3, 1.2);
    const pace =
      (150 + 130 * bustle * (weekday > 5 ? 0.7 : 1)) * Math.sqrt(from.slowness * to.slowness);
    const duration = (90 + pace * miles ** 0.85) * Math.exp(random.normal(0, 0.14)) * slowness;
    yield {
      pickup_datetime: pickup,
      trip_distance: Number(miles.toFixed(2)),
      // Now and then a meter reports nobody, as real ones do, and the trip is rejected.
      passenger_count: random.pick([0, 1, 2, 3, 4, 5], [1, 78, 12, 4, 2, 3]),
      pu_location_id: from.id,
      do_location_id: to.id,
      dropoff_datetime: new Date((seconds + Math.round(duration)) * 1000),
      store_and_fwd_flag: random.chance(0.01) ? "Y" : "N",
      total_amount: Number((4.5 + 3.5 * miles + duration / 200).toFixed(2)),
    };
    seconds += Math.ceil(
      (-Math.log(1 - random.between(0, 1)) * 3600) / (TRIPS_AN_HOUR_AT_PEAK * bustle * demand),
    );
  }
}

interface Fare {
  ratecode_id: number;
  payment_type: string;
  fare_amount: number;
  extra: number;
  tip_amount: number;
}

/** The same trips, with the parts of their fares. */
export function* paidTrips(context: GeneratorContext, demand = 1): Generator<Trip & Fare> {
  const { random } = context;
  const cents = (amount: number): number => Number(amount.toFixed(2));
  for (const trip of trips(context, { demand })) {
    const payment_type = random.pick(
      ["credit_card", "cash", "no_charge", "dispute"],
      [66, 31, 2, 1],
    );
    const extra = random.pick([0, 1, 2.5], [5, 3, 2]);
    const tip_amount =
      payment_type === "credit_card" ? cents(trip.total_amount * random.between(0.1, 0.25)) : 0;
    const total_amount = cents(trip.total_amount + extra + tip_amount);
    yield {
      ...trip,
      ratecode_id: random.pick([1, 2, 5], [95, 3, 2]),
      payment_type,
      fare_amount: trip.total_amount,
      extra,
      tip_amount,
      total_amount,
    };
  }
}
