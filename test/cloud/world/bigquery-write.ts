import protobuf from "protobufjs";
import { SERVICE_LIMITS } from "../../../adapters/gcp/limits.ts";
import { refuse } from "./protos.ts";

const AS_JSON = {
  TIMESTAMP: (micros) => new Date(Number(BigInt(micros) / 1000n)).toISOString(),
  INTEGER: Number,
};
const WIRE_TYPES = {
  STRING: "string",
  INTEGER: "int64",
  FLOAT: "double",
  BOOLEAN: "bool",
  TIMESTAMP: "int64",
  BYTES: "bytes",
};

/** The Storage Write API's default stream, in front of the emulator's tables. */
export class BigQueryWrite {
  /** The columns that it has yet to notice. */
  unnoticed = new Set();

  constructor(private world) {}

  async #append({ writeStream, protoRows: { writerSchema, rows } }, need) {
    const [, datasetId, tableId] =
      /datasets\/(\w+)\/tables\/(\w+)\/streams\/_default$/.exec(writeStream) ??
      refuse("invalid", "Bad stream");
    need("bigquery.tables.updateData", datasetId);
    await this.world.delays.take("append");
    if (this.world.faults.strikes("appendHangs")) await new Promise(() => undefined);
    if (this.world.faults.strikes("append"))
      return { error: { code: 9, message: "The warehouse refuses writes" } };
    if (this.world.faults.strikes("appendTimeout"))
      return { error: { code: 4, message: "The write timed out" } };

    const inputs = this.world.table(datasetId, tableId);
    const types = Object.fromEntries(
      JSON.parse(inputs.schema).map(({ name, type }) => [name, type]),
    );
    const Row = new protobuf.Type("Row");
    for (const { name, number, type } of writerSchema.protoDescriptor.field) {
      if (this.unnoticed.has(name)) {
        const message = `Input schema has more fields than BigQuery schema, extra fields: '${name}'`;
        return { error: { code: 3, message } };
      }
      if (type !== `TYPE_${WIRE_TYPES[types[name]]?.toUpperCase()}`)
        return { error: { code: 3, message: `The field ${name} does not match the table` } };
      Row.add(new protobuf.Field(name, number, WIRE_TYPES[types[name]]));
    }
    // Version 2 of protobuf keeps a zero apart from no value.
    protobuf.Root.fromJSON({}).add(Row).resolveAll();
    const decoded = rows.serializedRows.map((bytes) => {
      const row = Row.toObject(Row.decode(bytes), { longs: String, bytes: String });
      for (const name of Object.keys(row))
        row[name] = AS_JSON[types[name]]?.(row[name]) ?? row[name];
      return row;
    });
    const bad = decoded.findIndex(({ id }) => id === undefined);
    if (bad >= 0)
      return {
        error: { code: 3 },
        rowErrors: [{ index: bad, code: "FIELDS_ERROR", message: "id is required" }],
      };
    const { past, future } = SERVICE_LIMITS.streamedDays.value;
    const far = decoded.findIndex((row) => {
      const ahead = Date.parse(row[inputs.timePartitioning.field]) - Date.now();
      return ahead < -past || ahead > future;
    });
    if (far >= 0)
      return {
        error: { code: 3 },
        rowErrors: [{ index: far, code: "FIELDS_ERROR", message: "Outside the allowed bounds" }],
      };

    const began = performance.now();
    const answer = await this.world.bigquery(
      "POST",
      `datasets/${datasetId}/tables/${tableId}/insertAll`,
      {
        rows: decoded.map((json) => ({ json })),
      },
    );
    this.world.emulatorSeconds += (performance.now() - began) / 1000;
    const { insertErrors } = await answer.json();
    if (insertErrors?.length) throw new Error(JSON.stringify(insertErrors[0]));
    return { appendResult: {} };
  }

  services = {
    "google.cloud.bigquery.storage.v1.BigQueryWrite": {
      AppendRows: (request, need) => this.#append(request, need),
    },
  };
}
