import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { realData, scratch } from "./files.ts";

export const green = (month) => realData(`taxi/green_tripdata_${month}.parquet`);

export const SECONDS = "epoch(lpep_dropoff_datetime - lpep_pickup_datetime)";

/** Plain DuckDB, as a witness that shares no code with the product. */
export async function duckdb(sql) {
  const instance = await DuckDBInstance.create();
  const result = await (await instance.connect()).runAndReadAll(sql);
  instance.closeSync();
  return result.getRowObjectsJS();
}

export async function toFile(select) {
  const path = join(scratch(), "rows.parquet");
  await duckdb(`COPY (${select}) TO '${path}'`);
  return path;
}
