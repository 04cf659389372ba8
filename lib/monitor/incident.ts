import * as z from "zod";

/** What Cloud Monitoring sends to a Pub/Sub channel. It may leave most fields out. */
const notification = z.object({
  version: z.string().optional(),
  incident: z.object({
    incident_id: z.string().min(1),
    state: z.enum(["open", "closed"]),
    started_at: z.number().nullish(),
    ended_at: z.number().nullish(),
    renotify: z.boolean().nullish(),
    policy_name: z.string().nullish(),
    policy_user_labels: z.record(z.string(), z.string()).nullish(),
    condition_name: z.string().nullish(),
    metric: z.looseObject({ type: z.string().optional() }).nullish(),
    resource: z.looseObject({}).nullish(),
    observed_value: z.string().nullish(),
    threshold_value: z.string().nullish(),
    summary: z.string().nullish(),
    url: z.string().nullish(),
  }),
});

export type Incident = z.output<typeof notification>["incident"];

/** Undefined if the message is not an alert. */
export function readIncident(data: Uint8Array): Incident | undefined {
  try {
    return notification.parse(JSON.parse(Buffer.from(data).toString())).incident;
  } catch {
    return undefined;
  }
}

export function incidentMessage(incident: Incident): Uint8Array {
  return Buffer.from(JSON.stringify({ version: "1.2", incident }));
}

/** Each workload of each stack has its own, so that a teardown removes no other's. */
export function metricType(owner: string, gauge: string): string {
  return `custom.googleapis.com/${owner}/${gauge}`.replaceAll("-", "_");
}
