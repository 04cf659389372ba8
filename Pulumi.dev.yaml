config:
  gcp:region: us-central1
  millrace:workloads:
    - taxi-duration
    - credit-risk
