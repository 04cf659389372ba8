/** The serving container, under Vertex AI's contract for custom containers. */
import { once } from "node:events";
import { log } from "../adapters/gcp/log.ts";
import { GcsBucket } from "../adapters/gcp/storage.ts";
import { readModel } from "../lib/models/folder.ts";
import { Predictor } from "../lib/models/predictor.ts";
import { SECOND } from "../lib/time/duration.ts";
import { messageOf } from "../lib/util/errors.ts";
import { shutDown } from "./listen.ts";
import { predictionServer } from "./server.ts";

const {
  AIP_STORAGE_URI,
  AIP_HTTP_PORT = "8080",
  AIP_HEALTH_ROUTE,
  AIP_PREDICT_ROUTE,
  MILLRACE_VERSION,
} = process.env;

try {
  const stopped = once(process, "SIGTERM");
  if (!AIP_STORAGE_URI)
    throw new Error("AIP_STORAGE_URI is not set. It must name a model folder in Storage.");
  const { parts, card } = await readModel(...GcsBucket.at(AIP_STORAGE_URI.replace(/\/$/, "")));
  const predictor = await Predictor.load(MILLRACE_VERSION ?? card.runId, parts);
  const server = predictionServer({
    predictor: () => predictor,
    healthRoute: AIP_HEALTH_ROUTE,
    predictRoute: AIP_PREDICT_ROUTE,
  });
  // The proxy in front keeps connections for long, and must be the one to close them.
  server.keepAliveTimeout = 620 * SECOND;
  await once(server.listen(Number(AIP_HTTP_PORT), "0.0.0.0"), "listening");
  log("INFO", `Serving ${card.workload} ${predictor.version}`);
  await stopped;
  await shutDown(server, 20 * SECOND);
} catch (error) {
  log("ERROR", messageOf(error));
  process.exitCode = 1;
}
