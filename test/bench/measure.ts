import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { quantiles, range } from "../../lib/util/statistics.ts";
import { PACKAGE_ROOT } from "../../project/paths.ts";
import { scratch } from "../support/files.ts";
import { duckdb, green } from "../support/green.ts";

export const BIN = join(PACKAGE_ROOT, "bin/millrace.js");

export const report = (name, figures) =>
  process.stdout.write(
    `${name}: ${JSON.stringify(figures, (_, value) => (typeof value === "number" ? Number(value.toPrecision(3)) : value))}\n`,
  );

export async function seconds(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** A whole process: its seconds, and its peak memory in MB. */
export async function whole(command, ...args) {
  let megabytes = 0;
  const took = await seconds(async () => {
    const child = spawn(command, args, { stdio: ["ignore", "ignore", "pipe"] });
    let errors = "";
    child.stderr.on("data", (text) => (errors += text));
    const watch = setInterval(() => {
      try {
        megabytes = Math.max(
          megabytes,
          /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1] / 1024,
        );
      } catch {
        // It has just ended.
      }
    }, 20);
    const [status] = await once(child, "close");
    clearInterval(watch);
    if (status !== 0) throw new Error(errors.slice(-2000));
  });
  return { seconds: took, megabytes };
}

/** Real trips, repeated with their times moved on by `step` each time. */
export async function tripsCsv(rows, { month = "2023-01", step = "to_days(35)" } = {}) {
  const path = join(scratch(), "trips.csv");
  const moved = (column) => `${column} + round_number * ${step} AS ${column}`;
  await duckdb(`COPY (SELECT t.* REPLACE (${moved("lpep_pickup_datetime")}, ${moved("lpep_dropoff_datetime")})
    FROM '${green(month)}' t, (SELECT range::INT AS round_number FROM range(${Math.ceil(rows / 60_000)}))
    WHERE strftime(lpep_pickup_datetime, '%Y-%m') = '${month}' ORDER BY lpep_pickup_datetime LIMIT ${rows}) TO '${path}'`);
  return path;
}

/** Keeps 8 connections busy with one request each. Bare sockets leave the server most of the machine. */
export async function hammer(port, bodies, duration) {
  const requests = bodies.map(
    (body) =>
      `POST /predict HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
  );
  const latencies = [];
  const deadline = performance.now() + duration * 1000;
  const client = async () => {
    const socket = connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1");
    const chunks = socket[Symbol.asyncIterator]();
    while (performance.now() < deadline) {
      const began = performance.now();
      socket.write(requests[latencies.length % requests.length]);
      let answer = "";
      while (!answer.endsWith("}")) answer += (await chunks.next()).value;
      if (!answer.includes('"prediction"')) throw new Error(answer);
      latencies.push(performance.now() - began);
    }
    socket.destroy();
  };
  await Promise.all(range(0, 8).map(client));
  return { perSecond: latencies.length / duration, p99: quantiles(latencies, [0.99])[0] };
}
