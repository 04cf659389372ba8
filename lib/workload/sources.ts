export type Source = { kind: "files" } | { kind: "stream" };

/** Files that arrive in the workload's inbox. They are history: stored and trained on, not scored. */
export function files(): Source {
  return { kind: "files" };
}

/** Messages on the workload's topic. They are live, and are scored. */
export function stream(): Source {
  return { kind: "stream" };
}
