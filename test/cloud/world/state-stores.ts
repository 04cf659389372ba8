import { connect, createServer } from "node:http2";

const PERMISSION_DENIED = "7";

/** By service: the permissions and the resource that a call needs, and its kind among the delays. */
const CALLS = {
  firestore(headers) {
    const writes = /Commit|Write/.test(headers[":path"]);
    return {
      permissions: [writes ? "datastore.entities.update" : "datastore.entities.get"],
      named: headers["google-cloud-resource-prefix"],
      kind: writes ? "firestore commit" : "firestore read",
    };
  },
  bigtable(headers, world) {
    const method = headers[":path"].split("/").at(-1);
    const parameters = new URLSearchParams(headers["x-goog-request-params"]);
    const profile = world
      .all("BigtableAppProfile")
      .find(({ inputs }) => inputs.appProfileId === parameters.get("app_profile_id"));
    if (!profile?.inputs.singleClusterRouting.allowTransactionalWrites)
      world.fail("A call to Bigtable has no app profile that allows conditional writes");
    return {
      permissions: {
        ReadRows: ["bigtable.tables.readRows"],
        MutateRows: ["bigtable.tables.mutateRows"],
        // Google's list has no permission of its own for it.
        CheckAndMutateRow: ["bigtable.tables.readRows", "bigtable.tables.mutateRows"],
      }[method],
      named: parameters.get("table_name"),
      kind: method === "ReadRows" ? "bigtable read" : "bigtable write",
    };
  },
};

/** Passes an account's gRPC calls on to a state store's emulator, if the account may use what they name. */
export function stateStoreGateway(world, account, service) {
  const sessions = new Set();
  let emulator;
  const server = createServer().on("session", (session) => sessions.add(session));
  server.on("stream", async (incoming, headers) => {
    incoming.on("error", () => undefined);
    const { permissions, named, kind } = CALLS[service](headers, world);
    try {
      for (const permission of permissions) world.iam.require(account, permission, named);
      if (!world.exists(named.split("/").at(-1))) world.fail(`${named} does not exist`);
    } catch (error) {
      const refusal = {
        "content-type": "application/grpc",
        "grpc-status": PERMISSION_DENIED,
        "grpc-message": encodeURIComponent(error.message),
      };
      return incoming.respond(refusal, { endStream: true });
    }
    if (world.faults.strikes(`${service}Hangs`)) return;
    if (!kind.endsWith("read")) world.stateWrites++;
    await world.delays.take(kind);
    if (!emulator || emulator.closed || emulator.destroyed) {
      emulator = connect(`http://127.0.0.1:${world.ports[service]}`).on("error", () => undefined);
      sessions.add(emulator);
    }
    const outgoing = emulator.request(headers);
    let trailers = {};
    outgoing.on("trailers", (given) => (trailers = given)).on("error", () => incoming.destroy());
    outgoing.on("response", (given) => {
      if (incoming.destroyed) return;
      // A call that fails at once has its status among the headers, and nothing after them.
      if ("grpc-status" in given) return incoming.respond(given, { endStream: true });
      incoming.respond(given, { waitForTrailers: true });
      outgoing.pipe(incoming.on("wantTrailers", () => incoming.sendTrailers(trailers)));
    });
    incoming.pipe(outgoing);
  });
  return {
    server,
    close() {
      server.close();
      for (const session of sessions) session.destroy();
    },
  };
}
