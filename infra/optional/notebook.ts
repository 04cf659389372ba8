import type { Workload } from "../../lib/workload/workload.ts";

export interface NotebookPlace {
  project: string;
  dataset: string;
  models: string;
}

const setup = (
  { name }: Workload,
  { project, dataset, models }: NotebookPlace,
): string => `import json
import os
import subprocess
from pathlib import Path

import pandas as pd

# With MILLRACE_HOME set, this reads a laptop's data in place of the stack's.
HOME = os.environ.get("MILLRACE_HOME")


def query(sql):
    if HOME:
        command = ["npx", "--no", "millrace", "query", "${name}", sql, "--home", HOME, "--json"]
        return pd.DataFrame(json.loads(subprocess.check_output(command)))
    from google.cloud import bigquery

    config = bigquery.QueryJobConfig(default_dataset="${project}.${dataset}")
    return bigquery.Client(project="${project}").query(sql, config).to_dataframe()


def cards():
    if HOME:
        return [json.loads(path.read_text()) for path in Path(HOME).glob("${name}/models/versions/*/card.json")]
    from google.cloud import storage

    found = storage.Client(project="${project}").list_blobs("${models}", match_glob="versions/*/card.json")
    return [json.loads(blob.download_as_text()) for blob in found]`;

const MODEL_CELLS = [
  "## The models\nEach was scored at its gate, on rows that it had not seen.",
  `versions = sorted(cards(), key=lambda card: card["trainedAt"])
pd.DataFrame(
    {"trained": card["trainedAt"], "model": card["chosen"]["candidate"], "passed": card["gate"]["passed"], **card["gate"]["metrics"]}
    for card in versions
)`,
  `if versions:
    display(pd.DataFrame({"candidate": each["candidate"], **each["metrics"]} for each in versions[-1]["candidates"]))
    pd.Series(versions[-1]["importance"]).sort_values().plot.barh(title="Loss added by shuffling a feature")`,
];

/** A notebook that explores a workload's data and compares its models. */
export function notebookFor(workload: Workload, place: NotebookPlace): string {
  const cells = [
    `# ${workload.name}\n${workload.description}`,
    setup(workload, place),
    "## The data",
    `records = query("SELECT * FROM records ORDER BY event_time DESC LIMIT 20000")\nrecords.describe(include="all").T if len(records) else "No records yet"`,
    `numbers = records.select_dtypes("number")\nif numbers.size:\n    numbers.hist(bins=30, figsize=(12, 9))`,
    `query("SELECT reason, COUNT(*) AS total FROM rejects GROUP BY reason ORDER BY total DESC")`,
    ...workload.charts.flatMap(({ name, title }) => [
      `## ${title}`,
      `query("SELECT * FROM ${name} LIMIT 1000")`,
    ]),
    ...(workload.model ? MODEL_CELLS : []),
  ].map((source, index) => ({
    id: `cell-${index}`,
    metadata: {},
    source,
    ...(source.startsWith("#")
      ? { cell_type: "markdown" }
      : { cell_type: "code", execution_count: null, outputs: [] }),
  }));
  const kernelspec = { name: "python3", display_name: "Python 3", language: "python" };
  return JSON.stringify(
    { nbformat: 4, nbformat_minor: 5, metadata: { kernelspec }, cells },
    null,
    1,
  );
}
