// What making and removing a resource does, from its inputs alone.
import { TICK } from "../../../lib/topology/topology.ts";
import { startFirestore } from "./emulators.ts";

const must = (holds, why) => {
  if (!holds) throw new Error(why);
};

const AGENTS = {
  aiplatform: ["gcp-sa-aiplatform", "gcp-sa-aiplatform-cc"],
  cloudfunctions: ["gcf-admin-robot"],
  composer: ["cloudcomposer-accounts"],
  dataflow: ["dataflow-service-producer-prod"],
  run: ["serverless-robot-prod"],
};

const endpointName = (world, { location, name }) =>
  `projects/${world.project}/locations/${location}/endpoints/${name}`;
const streamOf = (world, { name }) => world.jobs.active.find((job) => job.name === name);

/** With or without emulators. */
export const EFFECTS = {
  WorkloadIdentityServiceAgent: {
    create(world, { parent }) {
      const api = /(\w+)\.googleapis/.exec(parent)[1];
      for (const domain of AGENTS[api] ?? [`gcp-sa-${api}`]) world.agents.add(world.agent(domain));
    },
  },
  NotificationChannel: {
    create: (world, { type }) =>
      type === "pubsub" && world.agents.add(world.agent("gcp-sa-monitoring-notification")),
  },
  Notification: {
    create: (world, { topic }) =>
      world.iam.require(world.agent("gs-project-accounts"), "pubsub.topics.publish", topic),
  },
  AiEndpoint: {
    create: (world, inputs) =>
      world.serving.endpoints.set(endpointName(world, inputs), {
        deployed: [],
        split: {},
        taken: new Set(),
      }),
    remove(world, inputs) {
      must(
        world.serving.endpoints.get(endpointName(world, inputs)).taken.size === 0,
        "The endpoint has deployed models",
      );
      world.serving.endpoints.delete(endpointName(world, inputs));
    },
  },
  Bucket: {
    remove(world, { name, forceDestroy }) {
      const objects = world.all("BucketObject").filter(({ inputs }) => inputs.bucket === name);
      must(forceDestroy, "The bucket is not empty");
      for (const { key } of objects) world.resources.delete(key);
    },
  },
  Table: {
    remove: (_, { deletionProtection }) =>
      must(deletionProtection === false, "The table has deletionProtection"),
  },
  Subnetwork: {
    remove: (world, { name }) =>
      must(
        !world.jobs.active.some((job) => job.name.startsWith(name.replace(/workers$/, ""))),
        "Workers still use the subnetwork",
      ),
  },
  Function: {
    create(world, { buildConfig: { serviceAccount, source, dockerRepository } }) {
      const builder = serviceAccount.split("/").at(-1);
      world.shipped(`gs://${source.storageSource.bucket}/${source.storageSource.object}`);
      world.iam.require(builder, "storage.objects.get", "gcf-v2-sources");
      world.iam.require(builder, "artifactregistry.repositories.uploadArtifacts", dockerRepository);
    },
  },
  Job: {
    create: (_, { schedule, pubsubTarget }) =>
      must(schedule.split(" ").length === 5 && atob(pubsubTarget.data) === TICK, "Bad schedule"),
  },
  FlexTemplateJob: {
    create: (world, { name, containerSpecGcsPath, parameters, ...environment }) =>
      world.jobs.launch({ jobName: name, containerSpecGcsPath, parameters, environment }),
    async update(world, inputs) {
      must(streamOf(world, inputs), "Only a running job can be updated");
      await this.remove(world, inputs);
      await this.create(world, inputs);
    },
    remove: (world, inputs) =>
      streamOf(world, inputs) && world.jobs.cancel(streamOf(world, inputs)),
  },
};

const tablePath = ({ datasetId, tableId }) => `datasets/${datasetId}/tables/${tableId}`;
const tableBody = ({ project }, { datasetId, tableId, schema, view, timePartitioning }) => ({
  tableReference: { projectId: project, datasetId, tableId },
  ...(view ? { view } : { schema: { fields: JSON.parse(schema) }, timePartitioning }),
});

/** Only on emulators. */
export const REAL_EFFECTS = {
  Database: { create: async (world) => void (world.ports.firestore ??= await startFirestore()) },
  Topic: {
    create: (world, _, name) => world.pubsub.call("CreateTopic", { name }),
    remove: (world, _, topic) => world.pubsub.call("DeleteTopic", { topic }),
  },
  Subscription: {
    create: (world, { topic, ackDeadlineSeconds }, name) =>
      world.pubsub.call("CreateSubscription", { name, topic, ackDeadlineSeconds }),
    remove: (world, _, subscription) => world.pubsub.call("DeleteSubscription", { subscription }),
  },
  Bucket: {
    create: (world, { name }) => world.storage.createBucket(name),
    remove: (world, { name }) => world.storage.removeBucket(name),
  },
  BucketObject: {
    create: (world, { bucket, name, source, content = source }) =>
      world.storage.write(
        `gs://${bucket}/${name}`,
        typeof content === "string" ? content : "an archive",
      ),
  },
  Dataset: {
    create: (world, { datasetId, location }) =>
      world.bigquery("POST", "datasets", {
        datasetReference: { projectId: world.project, datasetId },
        location,
      }),
    remove: (world, { datasetId, deleteContentsOnDestroy }) =>
      world.bigquery("DELETE", `datasets/${datasetId}?deleteContents=${deleteContentsOnDestroy}`),
  },
  Table: {
    create: (world, inputs) =>
      world.bigquery("POST", `datasets/${inputs.datasetId}/tables`, tableBody(world, inputs)),
    update: (world, inputs) => world.bigquery("PATCH", tablePath(inputs), tableBody(world, inputs)),
    remove: (world, inputs) => world.bigquery("DELETE", tablePath(inputs)),
  },
  Function: {
    create: (world, inputs) => world.triggers.add(inputs),
    update: (world, inputs) => world.triggers.restart(inputs),
    remove: (world, inputs) => world.triggers.remove(inputs),
  },
};
