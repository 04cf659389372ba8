config:
  gcp:region: us-central1
  millrace:protectData: true
  millrace:workloads:
    - credit-risk
    - subway-headway
    - taxi-demand
    - taxi-duration
    - taxi-trips
