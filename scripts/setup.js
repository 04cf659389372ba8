import { run, whenChanged } from "./stamp.js";

whenChanged("node_modules/.installed", ["package-lock.json"], () => {
  console.error("Installing packages...");
  run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit"]);
});
await import("./build.js");
