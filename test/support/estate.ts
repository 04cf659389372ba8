export const GCP = { "gcp:project": "demo-proj", "gcp:region": "us-central1" };

/** Every argument by which a platform is fitted to what a team already has. */
export const ESTATE = {
  labels: { team: "risk" },
  alertEmails: ["team@example.com"],
  notificationChannels: ["projects/demo-proj/notificationChannels/123"],
  budget: { billingAccount: "012345-6789AB-CDEF01", amount: 100 },
  network: {
    network: "projects/host/global/networks/main",
    subnetwork: "projects/host/regions/us-central1/subnetworks/ml",
  },
  encryptionKey: "projects/keys/locations/us-central1/keyRings/ml/cryptoKeys/data",
  inputTopics: { "card-fraud": "projects/shop/topics/payments" },
};
