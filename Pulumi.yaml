name: millrace
description: Real-time machine learning on Google Cloud
main: infra/index.ts
runtime:
  name: nodejs
  options:
    typescript: false
    nodeargs: --import tsx
