import { connect } from "node:net";
import { expect } from "vitest";
import { quantiles } from "../../lib/util/statistics.ts";

export const CONNECTIONS = 8;

/**
 * Keeps a connection busy for each list of instances, with one request at a time, and after a warm-up measures
 * for `duration` seconds. Bare sockets leave the server most of the machine.
 */
export async function hammer(
  port,
  path,
  lists,
  { warmUp = 4, duration = 10, repeats = true } = {},
) {
  const predictions = new Map();
  const latencies = [];
  const requestOf = (instance) => {
    const body = JSON.stringify({ instances: [instance] });
    return Buffer.from(
      `POST ${path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
  };
  const requests = lists.map((instances) => instances.map(requestOf));
  const from = performance.now() + warmUp * 1000;
  const client = (instances, list) =>
    new Promise((resolve, reject) => {
      let sent = 0;
      let began;
      let answer;
      const send = () => {
        began = performance.now();
        answer = "";
        if (began > from + duration * 1000) resolve(socket.destroy());
        else if (!repeats && sent === instances.length) reject(new Error("The records ran out."));
        else socket.write(requests[list][sent % instances.length]);
      };
      const callback = (length, bytes) => {
        answer += bytes.latin1Slice(0, length);
        if (!answer.endsWith("}") && / 200 /.test(answer)) return;
        const prediction = /"prediction":([-+.\de]+)/.exec(answer)?.[1];
        if (!prediction) return reject(new Error(answer));
        predictions.set(instances[sent++ % instances.length], Number(prediction));
        if (began >= from) latencies.push(performance.now() - began);
        send();
      };
      const onread = { buffer: Buffer.alloc(4096), callback };
      const socket = connect({ port, host: "127.0.0.1", noDelay: true, onread }, send);
      socket.on("error", reject);
    });
  await Promise.all(lists.map(client));
  const figures = { perSecond: latencies.length / duration, p99: quantiles(latencies, [0.99])[0] };
  return { figures, predictions };
}

/** Both sides sum the same trees in 32 bits, though in another order. */
export function expectSamePredictions(ours, theirs) {
  const shared = [...theirs.predictions].filter(([instance]) => ours.predictions.has(instance));
  expect(shared.length).toBeGreaterThan(100);
  expect(
    shared.filter(
      ([instance, value]) =>
        !(Math.abs(ours.predictions.get(instance) - value) <= 1e-4 * Math.abs(value) + 1e-6),
    ),
  ).toEqual([]);
}
