/** What became of each row. Always, read = accepted + rejected + duplicates. */
export class Tally {
  read = 0;
  accepted = 0;
  rejected = 0;
  duplicates = 0;
  reasons: Record<string, number> = {};
  /** Of the accepted, those with no outcome yet. */
  unlabelled = 0;
  /** Of the accepted, those that came too late for the reducer. */
  late = 0;
  /** Of the accepted, by field, those with a code that the workload does not list. */
  unknown: Record<string, number> = {};

  add(other: Tally): void {
    for (const count of [
      "read",
      "accepted",
      "rejected",
      "duplicates",
      "unlabelled",
      "late",
    ] as const) {
      this[count] += other[count];
    }
    for (const group of ["reasons", "unknown"] as const) {
      for (const [name, count] of Object.entries(other[group])) increase(this[group], name, count);
    }
  }
}

export function increase(counts: Record<string, number>, name: string, by = 1): void {
  counts[name] = (Object.hasOwn(counts, name) ? counts[name]! : 0) + by;
}
