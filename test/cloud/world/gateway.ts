// Each account reaches the services through ports of its own, which is how a call's caller is known.
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { grpc } from "google-gax";
import { listenOnLoopback } from "../../../serving/listen.ts";
import { firestoreGateway } from "./firestore.ts";
import { definitionOf } from "./protos.ts";

/** The permissions that a call to Storage or BigQuery needs, each with its target. */
function needsOf(method, url, body) {
  const [, bucket, object] = /\/b\/([^/?]+)\/o(\/)?/.exec(url) ?? [];
  if (bucket)
    return [
      [
        `storage.objects.${{ GET: object ? "get" : "list", DELETE: "delete" }[method] ?? "create"}`,
        bucket,
      ],
    ];
  const inserted = /datasets\/(\w+)\/tables\/\w+\/insertAll/.exec(url);
  if (inserted) return [["bigquery.tables.updateData", inserted[1]]];
  if (method === "GET") return [];
  const text = body.subarray(0, 100_000).toString();
  if (url.startsWith("/upload"))
    return [
      ["bigquery.jobs.create"],
      ["bigquery.tables.updateData", /"datasetId":"(\w+)"/.exec(text)[1]],
    ];
  const datasets = new Set([...text.matchAll(/`[\w-]+\.(\w+)\.\w+`/g)].map((match) => match[1]));
  const exported = /EXPORT DATA.*?gs:\/\/([^/]+)/.exec(text);
  return [
    ["bigquery.jobs.create"],
    ...[...datasets].map((dataset) => ["bigquery.tables.getData", dataset]),
    ...(exported ? [["storage.objects.create", exported[1]]] : []),
  ];
}

function httpGateway(world, account) {
  return createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming);
    const service = url.includes("/bigquery/") ? "bigquery" : "storage";
    const fail = (code, message) =>
      outgoing
        .writeHead(code, { "content-type": "application/json" })
        .end(JSON.stringify({ error: { code, message } }));
    try {
      for (const [permission, target] of needsOf(method, url, body))
        world.iam.require(account, permission, target);
    } catch (error) {
      return fail(403, error.message);
    }
    if (url.includes("insertAll") && world.faults.strikes("insertAll"))
      return fail(400, "The warehouse refuses writes");
    const forwarded = {
      host: "127.0.0.1",
      port: world.ports[service],
      method,
      path: url,
      headers: { ...headers, "content-length": body.length },
    };
    delete forwarded.headers["transfer-encoding"];
    const began = performance.now();
    request(forwarded, (answer) => {
      world.emulatorSeconds += (performance.now() - began) / 1000;
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    })
      .on("error", (error) => fail(502, error.message))
      .end(body);
  });
}

export async function openGateway(world, account) {
  const server = new grpc.Server({ "grpc.max_receive_message_length": -1 });
  for (const [service, methods] of Object.entries(world.services)) {
    const handlers = Object.entries(methods).map(([name, handle]) => [
      name,
      async (call, done) => {
        try {
          done(
            null,
            (await handle(call.request, (...need) => world.iam.require(account, ...need))) ?? {},
          );
        } catch (error) {
          if (typeof error.code !== "number")
            world.fail(`The double of ${name} broke: ${error.stack}`);
          done({ code: error.code ?? 2, details: error.details ?? error.message });
        }
      },
    ]);
    server.addService(definitionOf(service), Object.fromEntries(handlers));
  }
  const rpc = `127.0.0.1:${await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure())}`;
  const proxy = httpGateway(world, account);
  const http = (await listenOnLoopback(proxy, 0)).replace("http://", "");
  const firestore = firestoreGateway(world, account);
  const endpoints = {
    firestore: (await listenOnLoopback(firestore.server, 0)).replace("http://", ""),
    storage: http,
    bigquery: http,
    pubsub: rpc,
    aiplatform: rpc,
    dataflow: rpc,
    monitoring: rpc,
    cloudbuild: rpc,
  };
  return {
    env: { MILLRACE_ENDPOINTS: JSON.stringify(endpoints), PUBSUB_EMULATOR_HOST: rpc },
    close() {
      server.forceShutdown();
      firestore.close();
      proxy.close().closeAllConnections();
    },
  };
}
