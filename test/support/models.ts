import { readCard } from "../../lib/models/folder.ts";

/** Copies a model folder from one workload's bucket to another's, and registers it there. */
export async function copyVersion(from, to, folder) {
  const { checksums } = await readCard(from.models, folder);
  for (const name of [...Object.keys(checksums), "card.json"])
    await to.models.write(`${folder}/${name}`, (await from.models.read(`${folder}/${name}`)).bytes);
  return to.registry.register(folder);
}
