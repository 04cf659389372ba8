// Each account reaches the services through ports of its own, which is how a call's caller is known.
import { grpc } from "google-gax";
import { createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { listenOnLoopback } from "../../../serving/listen.ts";
import { definitionOf, refuse } from "./protos.ts";
import { restGateway } from "./rest.ts";
import { stateStoreGateway } from "./state-stores.ts";

function storagePermission(method, object) {
  if (method === "GET") return object ? "storage.objects.get" : "storage.objects.list";
  return method === "DELETE" ? "storage.objects.delete" : "storage.objects.create";
}

/** The permissions that a call to Storage or BigQuery needs, each with its target. */
function needsOf(world, method, url, body) {
  const [, bucket, object] = /\/b\/([^/?]+)\/o(?:\/([^?]*))?/.exec(url) ?? [];
  if (bucket)
    return [[storagePermission(method, object), bucket, object && decodeURIComponent(object)]];
  const [, described] = /\/b\/([^/?]+)(\?|$)/.exec(url) ?? [];
  if (described) return [["storage.buckets.get", described]];
  if (method === "GET") return [];
  const text = body.subarray(0, 100_000).toString();
  if (url.startsWith("/upload"))
    return [
      ["bigquery.jobs.create"],
      ["bigquery.tables.updateData", /"datasetId":"(\w+)"/.exec(text)[1]],
    ];
  const datasets = new Set(
    [...text.matchAll(/`[\w-]+\.((\w+)\.\w+)`/g)].map(([, table, dataset]) =>
      world.teamTables.has(table) ? table : dataset,
    ),
  );
  const exported = /EXPORT DATA.*?gs:\/\/([^/]+)/.exec(text);
  return [
    ["bigquery.jobs.create"],
    ...[...datasets].map((dataset) => ["bigquery.tables.getData", dataset]),
    ...(text.includes("DELETE FROM")
      ? [...datasets].map((dataset) => ["bigquery.tables.updateData", dataset])
      : []),
    ...(exported ? [["storage.objects.create", exported[1]]] : []),
  ];
}

/** Keeps each statement, and finds what may run or cost without a limit. */
function noteJob(world, url, body) {
  if (url.includes("insertAll")) world.fail("Rows were streamed with the legacy insertAll");
  if (!/^\/bigquery\/.*\/jobs(\?|$)/.test(url) || body.length === 0) return;
  const { query, dryRun, jobTimeoutMs } = JSON.parse(body).configuration;
  if (dryRun) return;
  if (!query.maximumBytesBilled || !jobTimeoutMs)
    world.fail("A query has no limit on its bytes or its time");
  world.statements.push(query);
}

/** A side table's log is made and changed through the API, and is no resource of the provider's. */
function noteTable(world, method, url, body) {
  const [, datasetId, named] = /\/datasets\/(\w+)\/tables(?:\/(\w+))?(\?|$)/.exec(url) ?? [];
  if (!datasetId || !["POST", "PATCH"].includes(method)) return;
  const { tableReference, schema, ...options } = JSON.parse(body);
  const tableId = named ?? tableReference.tableId;
  const key = `${datasetId}.${tableId}`;
  const table = { ...options, datasetId, tableId, schema: JSON.stringify(schema.fields) };
  world.sideLogs.set(key, { ...world.sideLogs.get(key), ...table });
}

function httpGateway(world, account) {
  return createServer(async (incoming, outgoing) => {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming);
    world.lastCalls.set(account, Date.now());
    const service = url.includes("/bigquery/") ? "bigquery" : "storage";
    const fail = (code, message, reason = undefined) =>
      outgoing
        .writeHead(code, { "content-type": "application/json" })
        .end(JSON.stringify({ error: { code, message, errors: reason && [{ reason, message }] } }));
    try {
      for (const need of needsOf(world, method, url, body)) world.iam.require(account, ...need);
    } catch (error) {
      return fail(403, error.message, service === "bigquery" ? "accessDenied" : undefined);
    }
    const strike = world.disorder.strike(`${service} ${method}`);
    if (strike === "before") return fail(503, "The service is unavailable");
    if (service === "storage" && world.faults.strikes("storageDenies")) return fail(403, "Not yet");
    if (service === "storage" && world.faults.strikes("storageHangs")) return;
    if (url.startsWith("/upload/storage") && !world.storage.admitsWrite(url))
      return fail(429, "The object exceeded the rate limit for mutations", "rateLimitExceeded");
    const [status, reason, message] =
      (url.startsWith("/upload/bigquery") && world.loadQuotas.refusalOf(body.toString())) || [];
    if (status) return fail(status, message, reason);
    await world.delays.take(
      service === "bigquery" ? "query" : method === "GET" ? "storage read" : "storage write",
    );
    if (service === "bigquery" && world.faults.strikes("bigqueryHangs")) return;
    noteJob(world, url, body);
    if (service === "bigquery") noteTable(world, method, url, body);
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
      const isLost = url.startsWith("/upload/bigquery") && world.faults.strikes("uploadAnswer");
      if (strike === "after" || isLost) return (answer.resume(), fail(503, "The answer was lost"));
      if (url.startsWith("/upload/storage") && answer.statusCode === 200)
        return void buffer(answer).then(async (object) => {
          await world.storage.notify(JSON.parse(object));
          outgoing.writeHead(200, answer.headers).end(object);
        });
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
    })
      .on("error", (error) => fail(502, error.message))
      .end(body);
  });
}

export async function openGateway(world, account) {
  const server = new grpc.Server({ "grpc.max_receive_message_length": -1 });
  for (const [service, methods] of Object.entries(world.services)) {
    const definition = definitionOf(service);
    const handlers = Object.entries(methods).map(([name, handle]) => {
      const answer = async (call, request) => {
        try {
          if (call.getDeadline() === Infinity) world.fail(`${name} was called with no deadline`);
          // Beam's local runner, unlike Dataflow, gives up when its own reading fails.
          const strike = service.endsWith("Subscriber") ? undefined : world.disorder.strike(name);
          if (strike === "before") refuse("unavailable", "The service is unavailable");
          if (!service.endsWith("Subscriber")) world.lastCalls.set(account, Date.now());
          const response = await handle(request, (...need) => world.iam.require(account, ...need));
          return strike ? refuse("deadline", "The answer was lost") : (response ?? {});
        } catch (error) {
          if (typeof error.code !== "number")
            world.fail(`The double of ${name} broke: ${error.stack}`);
          throw Object.assign(error, {
            code: error.code ?? 2,
            details: error.details ?? error.message,
          });
        }
      };
      const unary = (call, done) =>
        answer(call, call.request).then((response) => done(null, response), done);
      // A stream answers in order, and its first answer waits for the connection.
      const streaming = (call) => {
        let last = world.delays.take("open a connection");
        world.connectionsOpened++;
        const reply = (request) =>
          answer(call, request).then(
            (response) => call.write(response),
            (error) => call.emit("error", error),
          );
        call
          .on("data", (request) => (last = last.then(() => reply(request))))
          .on("end", () => last.then(() => call.end()));
      };
      return [name, definition[name].requestStream ? streaming : unary];
    });
    server.addService(definition, Object.fromEntries(handlers));
  }
  const rpc = `127.0.0.1:${await promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure())}`;
  const proxy = httpGateway(world, account);
  const http = (await listenOnLoopback(proxy, 0)).replace("http://", "");
  const firestore = stateStoreGateway(world, account, "firestore");
  const bigtable = stateStoreGateway(world, account, "bigtable");
  const rest = restGateway(world, account);
  const endpoints = {
    firestore: (await listenOnLoopback(firestore.server, 0)).replace("http://", ""),
    bigtable: (await listenOnLoopback(bigtable.server, 0)).replace("http://", ""),
    storage: http,
    bigquery: http,
    bigquerystorage: rpc,
    rest: (await listenOnLoopback(rest, 0)).replace("http://", ""),
    pubsub: rpc,
    aiplatform: rpc,
    dataflow: rpc,
    run: rpc,
    monitoring: rpc,
    cloudbuild: rpc,
  };
  return {
    env: {
      MILLRACE_ENDPOINTS: JSON.stringify(endpoints),
      PUBSUB_EMULATOR_HOST: rpc,
      STORAGE_GATEWAY: `http://${http}`,
    },
    close() {
      server.forceShutdown();
      firestore.close();
      bigtable.close();
      for (const each of [proxy, rest]) each.close().closeAllConnections();
    },
  };
}
