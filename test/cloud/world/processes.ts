import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const running = new Set();

/** Each gets a process group, so that stopping it stops its children too. */
export function start(command, args, { onLine, ...options } = {}) {
  const child = spawn(command, args, {
    ...options,
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const lines = [];
  for (const stream of [child.stdout, child.stderr]) {
    createInterface(stream).on("line", (line) => {
      if (lines.push(line) > 200) lines.shift();
      onLine?.(line);
    });
  }
  const done = once(child, "close").then(([status]) => (running.delete(handle), status));
  const stop = (signal = "SIGKILL") => (
    running.has(handle) && process.kill(-child.pid, signal),
    done
  );
  const handle = {
    pid: child.pid,
    lines,
    done,
    stop,
    alive: () => running.has(handle),
    tail: () => lines.slice(-25).join("\n"),
  };
  running.add(handle);
  return handle;
}

export const stopAll = () => Promise.all([...running].map((each) => each.stop()));

let lastPort = 10_000 + (process.pid % 200) * 100;

/** From below the range that the system hands out, so that nothing takes it before it is used. */
export async function freePort() {
  const port = ++lastPort;
  const server = createServer().listen(port, "127.0.0.1");
  try {
    await once(server, "listening");
  } catch {
    return freePort();
  }
  await once(server.close(), "close");
  return port;
}

export async function listening(handle, port) {
  while (handle.alive()) {
    const socket = connect(port, "127.0.0.1");
    const open = await once(socket, "connect").then(
      () => true,
      () => false,
    );
    socket.destroy();
    if (open) return handle;
    await sleep(100);
  }
  throw new Error(`A process ended before it listened:\n${handle.tail()}`);
}
