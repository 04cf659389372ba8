import { TICK } from "../../lib/topology/topology.ts";

export interface DagInbox {
  workload: string;
  bucket: string;
  /** The ingest function's, by its short name. */
  topic: string;
}

/** An Airflow DAG that looks into each inbox daily, and has the ingest function sweep one that has files. */
export function dagFor(id: string, project: string, inboxes: readonly DagInbox[]): string {
  // JSON's strings and lists are Python's too.
  return `"""Made by Millrace. The sweep launches the batch template for files that are not yet loaded."""

from datetime import UTC, datetime, timedelta

from airflow import DAG
from airflow.providers.google.cloud.operators.gcs import GCSListObjectsOperator
from airflow.providers.google.cloud.operators.pubsub import PubSubPublishMessageOperator
from airflow.providers.standard.operators.python import ShortCircuitOperator

INBOXES = ${JSON.stringify(inboxes.map(({ workload, bucket, topic }) => [workload, bucket, topic]))}

with DAG(
    ${JSON.stringify(id)},
    schedule="0 6 * * *",
    start_date=datetime(2024, 1, 1, tzinfo=UTC),
    catchup=False,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
):
    for workload, bucket, topic in INBOXES:
        files = GCSListObjectsOperator(task_id=f"list-{workload}", bucket=bucket)
        found = ShortCircuitOperator(task_id=f"check-{workload}", python_callable=bool, op_args=[files.output])
        found >> PubSubPublishMessageOperator(
            task_id=f"load-{workload}",
            project_id=${JSON.stringify(project)},
            topic=topic,
            messages=[{"data": b${JSON.stringify(TICK)}}],
        )
`;
}
