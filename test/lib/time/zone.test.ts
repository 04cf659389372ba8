import fc from "fast-check";
import { expect, test } from "vitest";
import { TimeZone } from "../../../lib/time/zone.ts";

const instants = (wall) =>
  new TimeZone("America/New_York")
    .instantsAt(Date.parse(`${wall}Z`))
    .map((time) => new Date(time).toISOString().slice(11, 16));

test("a repeated wall time has two instants, and a skipped one moves forward", () => {
  expect(instants("2023-11-05T01:30")).toEqual(["05:30", "06:30"]);
  expect(instants("2023-11-05T02:00")).toEqual(["07:00", "07:00"]);
  expect(instants("2023-03-12T02:30")).toEqual(["07:30", "07:30"]);
});

test.each(["America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "UTC"])(
  "%s agrees with Intl, both ways",
  (name) => {
    const zone = new TimeZone(name);
    const format = new Intl.DateTimeFormat("sv-SE", {
      timeZone: name,
      dateStyle: "short",
      timeStyle: "medium",
    });
    const nearChange = fc.integer({ min: 1699150000, max: 1699180000 });
    fc.assert(
      fc.property(fc.oneof(fc.integer({ min: 1e9, max: 2e9 }), nearChange), (seconds) => {
        const wall = new Date(`${format.format(seconds * 1000)}Z`);
        expect(zone.local(new Date(seconds * 1000))).toMatchObject({
          day: wall.getUTCDate(),
          hour: wall.getUTCHours(),
          minute: wall.getUTCMinutes(),
        });
        expect(zone.instantsAt(wall.getTime())).toContain(seconds * 1000);
      }),
    );
  },
);
