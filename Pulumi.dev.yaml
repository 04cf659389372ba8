config:
  gcp:region: us-central1
  millrace:workloads:
    - taxi-duration
    - credit-risk
  millrace:serving:
    maxReplicas: 1
  millrace:dataflow:
    maxWorkers: 1
