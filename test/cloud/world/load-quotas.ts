import { SERVICE_LIMITS } from "../../../adapters/gcp/limits.ts";

const { partitionsPerJob, partitionChangesPerTableDay, loadJobsPerTableDay } = SERVICE_LIMITS;

/** What a day allows of load jobs. A job that is refused counts too. */
export class LoadQuotas {
  /** By table, its `jobs` and `changes` of partitions. */
  used = new Map();

  constructor(private world) {}

  of(tableId) {
    if (!this.used.has(tableId)) this.used.set(tableId, { jobs: 0, changes: 0 });
    return this.used.get(tableId);
  }

  /** BigQuery's status, reason and message for an upload that it would refuse. */
  refusalOf(upload) {
    const [, tableId] = /"tableId":"(\w+)"/.exec(upload);
    const [, datasetId] = /"datasetId":"(\w+)"/.exec(upload);
    const { type, field } = this.world.table(datasetId, tableId).timePartitioning;
    const period = new RegExp(`"${field}":"(\\d+-\\d+${type === "DAY" ? "-\\d+" : ""})`, "g");
    const { size } = new Set([...upload.matchAll(period)].map(([, each]) => each));
    const used = this.of(tableId);
    if (++used.jobs > loadJobsPerTableDay.value)
      return [403, "quotaExceeded", "Your table exceeded quota for imports or query appends"];
    if (size > partitionsPerJob.value)
      return [400, "resourcesExceeded", `Too many partitions produced by query: ${size}`];
    if (used.changes + size > partitionChangesPerTableDay.value)
      return [403, "quotaExceeded", "Your table exceeded quota for partition modifications"];
    if (this.world.faults.strikes("invalidLoad"))
      return [400, "invalid", "Error while reading data"];
    used.changes += size;
  }
}
