import type * as pulumi from "@pulumi/pulumi";

/** By type, the inputs that put a resource under a customer-managed key. */
function keyInputs(kmsKeyName: string, props: pulumi.Inputs): Record<string, pulumi.Inputs> {
  const template = props.template as pulumi.Inputs | undefined;
  return {
    "gcp:storage/bucket:Bucket": { encryption: { defaultKmsKeyName: kmsKeyName } },
    "gcp:bigquery/dataset:Dataset": { defaultEncryptionConfiguration: { kmsKeyName } },
    // A table that took the key from its dataset would show as a change.
    "gcp:bigquery/table:Table": props.view ? {} : { encryptionConfiguration: { kmsKeyName } },
    "gcp:pubsub/topic:Topic": { kmsKeyName },
    "gcp:artifactregistry/repository:Repository": { kmsKeyName },
    "gcp:cloudfunctionsv2/function:Function": { kmsKeyName },
    "gcp:firestore/database:Database": { cmekConfig: { kmsKeyName } },
    "gcp:vertex/aiEndpoint:AiEndpoint": { encryptionSpec: { kmsKeyName } },
    "gcp:cloudrunv2/service:Service": { template: { ...template, encryptionKey: kmsKeyName } },
    "gcp:cloudrunv2/job:Job": {
      template: {
        ...template,
        template: { ...(template?.template as object), encryptionKey: kmsKeyName },
      },
    },
  };
}

export function encryptWith(key: string): pulumi.ResourceTransformation {
  return ({ type, props, opts }) => {
    const inputs = keyInputs(key, props)[type];
    return inputs && { props: { ...props, ...inputs }, opts };
  };
}
