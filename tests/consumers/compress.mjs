// Writes a GLB again with glTF-Transform. node compress.mjs draco|meshopt|none IN OUT
import { Logger, NodeIO } from "@gltf-transform/core";
import { ALL_EXTENSIONS } from "@gltf-transform/extensions";
import { draco, meshopt } from "@gltf-transform/functions";
import draco3d from "draco3dgltf";
import { MeshoptDecoder, MeshoptEncoder } from "meshoptimizer";

const [method, source, output] = process.argv.slice(2);
await Promise.all([MeshoptDecoder.ready, MeshoptEncoder.ready]);
const io = new NodeIO().registerExtensions(ALL_EXTENSIONS).registerDependencies({
  "draco3d.decoder": await draco3d.createDecoderModule(),
  "draco3d.encoder": await draco3d.createEncoderModule(),
  "meshopt.decoder": MeshoptDecoder,
  "meshopt.encoder": MeshoptEncoder,
});
const document = await io.setLogger(new Logger(Logger.Verbosity.SILENT)).read(source);
for (const used of document.getRoot().listExtensionsUsed()) {
  if (used.extensionName.endsWith("_compression")) used.dispose();
}
const steps = { draco: [draco()], meshopt: [meshopt({ encoder: MeshoptEncoder })], none: [] };
await document.transform(...steps[method]);
await io.write(output, document);
console.log("null");
