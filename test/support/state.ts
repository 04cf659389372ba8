import fc from "fast-check";
import { recordId } from "../../lib/records/ids.ts";
import { Partitions } from "../../lib/reducers/partitions.ts";
import { seededRandom } from "../../lib/util/random.ts";
import { resolveSettings } from "../../lib/workload/settings.ts";

const eventsOf = (workload, records) =>
  records.map((record) => ({
    id: recordId(workload, record),
    time: +record[workload.eventTime],
    record: { ...record },
  }));
const plain = (value) => JSON.parse(JSON.stringify(value));

/** What training sees: all records at once, with the clock then moved on to `end`. */
export function replay(workload, records, end, set = {}) {
  return plain(
    new Partitions(workload, resolveSettings(workload, set)).take(eventsOf(workload, records), {
      vetted: true,
      times: [+end],
    }).outputs,
  );
}

/** The same records as a stream brings them: repeated, delayed by less than the lateness, and through restarts. */
export function roughStream(workload, records, end, seed, set = {}) {
  const random = seededRandom(seed);
  const settings = resolveSettings(workload, set);
  const delayed = eventsOf(workload, records).flatMap((event) => {
    const at = event.time + random.between(0, settings.lateness);
    return [
      { at, event },
      ...(random.chance(0.3) ? [{ at: at + random.between(0, 1e7), event: { ...event } }] : []),
    ];
  });
  const queue = delayed.sort((a, b) => a.at - b.at).map(({ event }) => event);
  let partitions = new Partitions(workload, settings);
  const outputs = [];
  while (queue.length > 0) {
    outputs.push(...partitions.take(queue.splice(0, random.integer(1, 12))).outputs);
    if (random.chance(0.3))
      partitions = new Partitions(workload, settings, plain(partitions.save()));
  }
  return plain([...outputs, ...partitions.take([], { vetted: true, times: [+end] }).outputs]);
}

/** Times that mostly follow each other closely, some equal, and some after a break of up to `longest` minutes. */
export const times = (start, longest) =>
  fc
    .array(
      fc.oneof(
        { weight: 12, arbitrary: fc.nat(15 * 60) },
        { weight: 2, arbitrary: fc.constant(0) },
        { weight: 1, arbitrary: fc.nat(longest * 60) },
      ),
      { minLength: 1, maxLength: 150, size: "max" },
    )
    .map((gaps) => {
      let time = Date.parse(start);
      return gaps.map((seconds) => new Date((time += seconds * 1000)));
    });
