export * as z from "zod";
export type { Random } from "./random.ts";
export { type GeneratorContext, type Workload, defineWorkload } from "./workload/define.ts";
export { category, elapsed, eventTime, field, timestamp } from "./workload/fields.ts";
export { classification, forest, linear, regression, xgboost } from "./workload/model.ts";
export { files, stream } from "./workload/sources.ts";
