// gRPC services as the clients' own protos describe them.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import protobuf from "protobufjs";

const roots = new Map();

function lookUp(name) {
  const client = name.includes("bigquery.storage")
    ? "bigquery-storage"
    : (/pubsub|(?<=\.)run(?=\.)|dataflow|monitoring|cloudbuild/.exec(name)?.[0] ?? "aiplatform");
  if (!roots.has(client)) {
    const main = createRequire(import.meta.url).resolve(`@google-cloud/${client}`);
    roots.set(
      client,
      protobuf.Root.fromJSON(
        JSON.parse(readFileSync(join(dirname(main), "../protos/protos.json"), "utf8")),
      ),
    );
  }
  return roots.get(client).lookup(name);
}

const encode = (type) => (value) => Buffer.from(type.encode(type.fromObject(value)).finish());
const decode = (type) => (bytes) =>
  type.toObject(type.decode(bytes), { longs: Number, enums: String, arrays: true, objects: true });

export function definitionOf(service) {
  return Object.fromEntries(
    lookUp(service).methodsArray.map((method) => {
      const { resolvedRequestType: request, resolvedResponseType: response } = method.resolve();
      const path = `/${service}/${method.name}`;
      return [
        method.name,
        {
          path,
          requestStream: !!method.requestStream,
          responseStream: !!method.responseStream,
          requestSerialize: encode(request),
          requestDeserialize: decode(request),
          responseSerialize: encode(response),
          responseDeserialize: decode(response),
        },
      ];
    }),
  );
}

export const any = (type, value = {}) => ({
  type_url: `type.googleapis.com/${type}`,
  value: encode(lookUp(type))(value),
});

export function fromValue(value) {
  if (value.structValue)
    return Object.fromEntries(
      Object.entries(value.structValue.fields).map(([key, each]) => [key, fromValue(each)]),
    );
  if (value.listValue) return value.listValue.values.map(fromValue);
  return value.stringValue ?? value.numberValue ?? value.boolValue ?? null;
}

const CODES = {
  invalid: 3,
  deadline: 4,
  notFound: 5,
  exists: 6,
  denied: 7,
  exhausted: 8,
  precondition: 9,
  unavailable: 14,
};

export function refuse(why, details) {
  throw Object.assign(new Error(details), { code: CODES[why] });
}
