import { page } from "./operations.ts";
import { refuse } from "./protos.ts";

/** Dataflow and Cloud Build. */
export class Jobs {
  all = [];
  builds = [];

  constructor(private world) {}

  get active() {
    return this.all.filter(({ currentState }) => currentState === "JOB_STATE_RUNNING");
  }

  async launch({ jobName: name, containerSpecGcsPath, parameters, environment }) {
    if (!/^[a-z]([-a-z0-9]{0,1022}[a-z0-9])?$/.test(name))
      refuse("invalid", `Bad job name ${name}`);
    if (this.active.some((job) => job.name === name)) refuse("exists", name);
    const spec = JSON.parse(this.world.shipped(containerSpecGcsPath));
    const declared = spec.metadata.parameters;
    for (const key of Object.keys(parameters))
      if (!declared.some((each) => each.name === key))
        refuse("invalid", `The template has no parameter ${key}`);
    for (const { name: key, isOptional, regexes = [] } of declared) {
      const value = parameters[key];
      if (
        value === undefined
          ? !isOptional
          : !regexes.every((pattern) => new RegExp(pattern).test(value))
      )
        refuse("invalid", `Bad parameter ${key}`);
    }
    const job = {
      id: String(this.all.length),
      name,
      currentState: "JOB_STATE_RUNNING",
      parameters,
    };
    this.all.push(job);
    job.process = await this.world.runner.runJob({ name, spec, parameters, environment });
    void job.process.done.then(
      (status) =>
        job.currentState.endsWith("RUNNING") &&
        (job.currentState = status === 0 ? "JOB_STATE_DONE" : "JOB_STATE_FAILED"),
    );
    return job;
  }

  async cancel(job) {
    job.currentState = "JOB_STATE_CANCELLED";
    await job.process.stop();
  }

  #build({ parent, build }) {
    const account = build.serviceAccount.split("/").at(-1);
    const { bucket, object } = build.source.storageSource;
    if (build.options?.logging !== "CLOUD_LOGGING_ONLY")
      refuse("invalid", "A build with its own account needs CLOUD_LOGGING_ONLY");
    this.world.iam.require(account, "logging.logEntries.create");
    this.world.iam.require(account, "storage.objects.get", bucket);
    this.world.iam.require(
      account,
      "artifactregistry.repositories.uploadArtifacts",
      build.images[0].split("/")[2],
    );
    const result = "google.devtools.cloudbuild.v1.Build";
    if (this.world.faults.strikes("build"))
      return this.world.operations.start(
        parent,
        result,
        Promise.reject(new Error("A step failed")),
      );
    this.builds.push(build.images[0]);
    this.world.images.set(build.images[0], this.world.shipped(`gs://${bucket}/${object}`));
    return this.world.operations.start(parent, result, { status: "SUCCESS" });
  }

  services = {
    "google.dataflow.v1beta3.FlexTemplatesService": {
      LaunchFlexTemplate: async ({ launchParameter }, need) => {
        need("dataflow.jobs.create");
        need("iam.serviceAccounts.actAs", launchParameter.environment.serviceAccountEmail);
        return { job: await this.launch(launchParameter) };
      },
    },
    "google.dataflow.v1beta3.JobsV1Beta3": {
      ListJobs: (request) =>
        page(request, "jobs", request.filter === "ACTIVE" ? this.active : this.all),
      UpdateJob: ({ jobId, job }) =>
        job.requestedState === "JOB_STATE_CANCELLED"
          ? this.cancel(this.all[jobId])
          : refuse("invalid", "Bad state"),
    },
    "google.devtools.cloudbuild.v1.CloudBuild": { CreateBuild: (request) => this.#build(request) },
  };
}
