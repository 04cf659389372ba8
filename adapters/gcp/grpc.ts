import { PassThroughClient } from "google-auth-library";
import { type CallOptions, type ClientOptions, grpc } from "google-gax";
import { MINUTE, SECOND } from "../../lib/time/duration.ts";
import { type Service, standIn } from "./endpoints.ts";
import { CODES } from "./errors.ts";

export function clientOptions(
  service: Service,
  { project, region }: { project: string; region: string },
): ClientOptions {
  const [host, port] = standIn(service)?.split(":") ?? [];
  if (host) {
    return {
      projectId: project,
      apiEndpoint: host,
      port: Number(port),
      sslCreds: grpc.credentials.createInsecure(),
      authClient: new PassThroughClient(),
    };
  }
  return {
    projectId: project,
    ...(service === "aiplatform" && { apiEndpoint: `${region}-aiplatform.googleapis.com` }),
  };
}

/** Retries 429 and 5xx with backoff, for a bounded time. Only for calls that are safe to repeat. */
export function retrying(total = 30 * SECOND): CallOptions {
  return {
    retry: {
      retryCodes: [CODES.deadline, CODES.exhausted, CODES.internal, CODES.unavailable],
      backoffSettings: {
        initialRetryDelayMillis: 250,
        retryDelayMultiplier: 2,
        maxRetryDelayMillis: 8 * SECOND,
        initialRpcTimeoutMillis: total,
        rpcTimeoutMultiplier: 1,
        maxRpcTimeoutMillis: total,
        totalTimeoutMillis: total,
      },
    },
  };
}

/** For a call that is not safe to repeat. The caller looks afterwards whether it took effect. */
export function singleAttempt(): CallOptions {
  return { timeout: MINUTE };
}

/**
 * A person's credentials name a quota project, in which the APIs may be off. This is for `pulumi up`
 * alone, since a runtime's account has no such project and may not use one.
 */
export function billCallsTo(project: string): void {
  process.env.GOOGLE_CLOUD_QUOTA_PROJECT = project;
}
