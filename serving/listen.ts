import { once } from "node:events";
import type { IncomingMessage, Server } from "node:http";
import type { AddressInfo } from "node:net";
import { SECOND } from "../lib/time/duration.ts";

/** Starts a server that only this machine can reach, and returns its address. */
export async function listenOnLoopback(server: Server, port: number): Promise<string> {
  await once(server.listen(port, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Starts a container's server. The proxy in front keeps connections for long, and must be the one to close them. */
export async function listenBehindProxy(server: Server, port: number): Promise<void> {
  server.keepAliveTimeout = 620 * SECOND;
  await once(server.listen(port, "0.0.0.0"), "listening");
}

/** Lets requests under way finish, for a moment. */
export async function shutDown(server: Server, graceMs = 2000): Promise<void> {
  const closed = once(server.close(), "close");
  const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
  await closed;
  clearTimeout(deadline);
}

/** A page elsewhere could otherwise point a name of its own at a port on loopback, and read the answers. */
export function namesThisMachine({ headers }: IncomingMessage): boolean {
  return /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i.test(headers.host ?? "");
}

/** A browser lets any page post to loopback, and says in `Origin` whose page it is. */
export function isFromAnotherSite({ headers }: IncomingMessage): boolean {
  return (
    headers.origin !== undefined &&
    !/^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i.test(headers.origin)
  );
}
