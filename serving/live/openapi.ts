import { z } from "zod";
import { LIMITS } from "../../lib/readers/limits.ts";
import { namingFields } from "../../lib/readers/outcome-columns.ts";
import { hasInterval } from "../../lib/workload/model.ts";
import { modelOf, type Workload } from "../../lib/workload/workload.ts";

type Schema = Record<string, unknown>;

const TEXT = { type: "string" };
const NUMBER = { type: "number" };
const INTEGER = { type: "integer" };
const FLAG = { type: "boolean", default: false };

const objectOf = (
  properties: Record<string, Schema>,
  required = Object.keys(properties),
): Schema => ({ type: "object", properties, required });
const listOfItems = (items: Schema): Schema => ({
  type: "array",
  items,
  maxItems: LIMITS.instances,
});
const named = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });
const orRejected = (schema: Schema): Schema => ({
  type: "array",
  items: { anyOf: [schema, named("Rejected")] },
});
const json = (description: string, schema: Schema): Schema => ({
  description,
  content: { "application/json": { schema } },
});

/** The OpenAPI 3.1 document of a workload's routes. */
export function describeRoutes(workload: Workload): Schema {
  const instances = objectOf(
    {
      instances: listOfItems(named("Instance")),
      parameters: objectOf({ features: FLAG, explain: FLAG }, []),
    },
    ["instances"],
  );
  const predictions = (each: Schema): Schema => objectOf({ predictions: orRejected(each) });
  const unscored = objectOf({
    prediction: { type: "null" },
    version: { type: "null" },
    unscored: TEXT,
  });
  const counts = [
    "read",
    "accepted",
    "rejected",
    "duplicates",
    "conflicts",
    "corrected",
    "waiting",
  ];
  const takesRecords = !workload.reducer;
  return {
    openapi: "3.1.0",
    info: {
      title: workload.name,
      description: workload.description,
      version: workload.sourceHash.slice(0, 12),
    },
    paths: {
      "/health": {
        get: {
          operationId: "health",
          responses: {
            200: json(
              "The champion, if there is one",
              objectOf({ status: TEXT, version: { type: ["string", "null"] } }),
            ),
          },
        },
      },
      "/predict": post(
        "predict",
        "Predicts, and stores nothing",
        instances,
        predictions(named("Prediction")),
      ),
      ...(takesRecords && {
        "/score": post(
          "score",
          "Predicts, stores each record with its prediction, and moves the aggregates",
          instances,
          predictions({
            allOf: [objectOf({ id: TEXT }), { anyOf: [named("Prediction"), unscored] }],
          }),
        ),
        "/outcomes": post(
          "outcomes",
          "Labels records by their id or key",
          objectOf({ outcomes: listOfItems(named("Outcome")), correct: FLAG }, ["outcomes"]),
          objectOf({
            ...Object.fromEntries(counts.map((name) => [name, INTEGER])),
            outcomes: orRejected(objectOf({ id: TEXT })),
          }),
        ),
      }),
    },
    components: {
      schemas: {
        Instance: schemaOf(workload.reducer?.window ?? workload.schemas.input),
        ...(takesRecords && { Outcome: outcomeSchema(workload) }),
        Prediction: predictionSchema(workload),
        Rejected: objectOf({ rejected: TEXT }),
      },
    },
  };
}

function post(operationId: string, summary: string, request: Schema, response: Schema): Schema {
  const responses = {
    200: json("One answer for each item, in order", response),
    default: json("What went wrong", objectOf({ error: TEXT })),
  };
  return {
    post: {
      operationId,
      summary,
      requestBody: { required: true, ...json(summary, request) },
      responses,
    },
  };
}

function schemaOf(schema: z.ZodType): Schema {
  const described = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      delete jsonSchema.millrace;
      if (zodSchema._zod.def.type === "date")
        Object.assign(jsonSchema, { type: "string", format: "date-time" });
    },
  });
  return { ...described, $schema: undefined };
}

function outcomeSchema(workload: Workload): Schema {
  const { properties, required = [] } = schemaOf(workload.schemas.outcome) as {
    properties: Record<string, Schema>;
    required?: string[];
  };
  const names = namingFields(workload).map(({ name }) => name);
  const naming = names.map(
    (name) =>
      [
        name,
        name === workload.key ? schemaOf(workload.schemas.input.shape[name] as z.ZodType) : TEXT,
      ] as const,
  );
  const isComputed = (name: string): boolean =>
    workload.outcome.some((field) => field.name === name && field.elapsed);
  return {
    ...objectOf(
      { ...Object.fromEntries(naming), ...properties },
      required.filter((name) => !isComputed(name)),
    ),
    anyOf: names.map((name) => ({ required: [name] })),
  };
}

function predictionSchema(workload: Workload): Schema {
  const { target, steps } = modelOf(workload);
  const classes = target.task === "classification" ? target.classes.map(({ name }) => name) : [];
  const always = {
    prediction: NUMBER,
    version: TEXT,
    ...(classes.length > 0 && { decision: { ...TEXT, enum: classes } }),
    ...(classes.length > 2 && {
      probabilities: objectOf(Object.fromEntries(classes.map((name) => [name, NUMBER]))),
    }),
    ...(hasInterval(target) && { p10: NUMBER, p90: NUMBER }),
    ...(steps && { cold: { type: "boolean" } }),
  };
  const explanation = objectOf(
    {
      base: { type: "number" },
      contributions: { type: "object", additionalProperties: { type: "number" } },
    },
    ["base", "contributions"],
  );
  const features = { type: "object", additionalProperties: { type: ["number", "string", "null"] } };
  return objectOf(
    { ...always, unknown: { type: "array", items: TEXT }, features, explanation },
    Object.keys(always),
  );
}
