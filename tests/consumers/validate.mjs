// Prints the errors that Khronos's validator finds in each GLB, as a list of lists.
import { readFileSync } from "node:fs";
import { validateBytes } from "gltf-validator";

const errors = [];
for (const file of process.argv.slice(2)) {
  const { issues } = await validateBytes(new Uint8Array(readFileSync(file)), { maxIssues: 0 });
  const found = issues.messages.filter((message) => message.severity === 0);
  errors.push(found.map((message) => `${message.code} ${message.pointer}`));
}
console.log(JSON.stringify(errors));
