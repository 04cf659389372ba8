config:
  gcp:region: us-central1
  millrace:protectData: true
