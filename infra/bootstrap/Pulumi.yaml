name: millrace-bootstrap
description: Lets one GitHub repository preview and deploy, with no key
main: index.ts
runtime:
  name: nodejs
  options:
    typescript: false
    nodeargs: --import tsx
