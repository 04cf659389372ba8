import { z } from "zod";
import { LIMITS } from "../lib/readers/limits.ts";
import { HttpError } from "./http.ts";

const instancesRequest = z.object({
  instances: z.array(z.unknown()),
  parameters: z.object({ features: z.boolean().optional() }).nullish(),
});

const outcomesRequest = z.object({
  outcomes: z.array(z.unknown()),
  correct: z.boolean().optional(),
  parameters: z.object({ correct: z.boolean().optional() }).nullish(),
});

export function readInstancesRequest(body: unknown): { instances: unknown[]; features: boolean } {
  const advice =
    'Send {"instances": [...]}, with a record or an array of fields for each instance.';
  const { instances, parameters } = read(instancesRequest, body, "instances", advice);
  return { instances, features: parameters?.features ?? false };
}

export function readOutcomesRequest(body: unknown): { outcomes: unknown[]; correct: boolean } {
  const advice = 'Send {"outcomes": [...]}, with an id and the outcome\'s fields for each record.';
  const { outcomes, correct, parameters } = read(outcomesRequest, body, "outcomes", advice);
  return { outcomes, correct: correct ?? parameters?.correct ?? false };
}

function read<Request>(
  schema: z.ZodType<Request>,
  body: unknown,
  list: string,
  advice: string,
): Request {
  const items = (body as Record<string, unknown> | null)?.[list];
  if (Array.isArray(items) && items.length > LIMITS.instances)
    throw new HttpError(
      413,
      `A request holds at most ${LIMITS.instances} ${list}. Send fewer at a time.`,
    );
  const request = schema.safeParse(body);
  if (request.success) return request.data;
  throw new HttpError(400, advice);
}
