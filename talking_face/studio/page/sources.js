// The files behind a scene: taking them in, and keeping the page on those that the scene names.

import { find, make } from "./dom.js";
import { counted } from "./numbers.js";
import { showCharacterNotes } from "./panels/cast.js";
import { ask, askForArrays, upload } from "./server.js";
import { Watched } from "./watched.js";

const CHARACTER = /\.(glb|gltf|vrm|rig|obj|ply|stl|pkl|npz)$/i;
const COMPANION = /\.(mtl|bin|png|jpe?g|webp|ktx2|tga|bmp|tiff?)$/i;
const CURVES = /\.(json|csv|tsv|txt)$/i;
const WEIGHTS = /\.(safetensors|pth?|ckpt|tar)$/i;
const OTHER_3D = /\.(fbx|blend|dae|abc|usd[acz]?|ma|mb|max|zip)$/i;
const PATHS = { audio: "sounds", character: "characters" };

function kindOf({ name }) {
  if (CHARACTER.test(name) || OTHER_3D.test(name)) return "character";
  if (COMPANION.test(name)) return "companion";
  if (WEIGHTS.test(name)) return "checkpoint";
  // Audio is known by its content, so it is whatever is left.
  return CURVES.test(name) ? "curves" : "audio";
}

export class Sources extends Watched {
  /** The files that the scene's model cannot do without. */
  needs = [];
  #waiting = [];
  /** For audio and the character: the newest answer asked for, and the id that is on show. */
  #fetched = {};
  #shown = {};
  #newest = {};

  constructor(studio) {
    super();
    this.studio = studio;
    studio.store.watch(() => this.follow());
  }

  get waitingFor() {
    return this.#waiting.at(-1)?.text;
  }

  /** Show the file chooser. Without a kind, each file's name decides. */
  choose(kind) {
    const input = make("input", { type: "file", multiple: kind !== "audio" && kind !== "curves" });
    input.onchange = () => this.take([...input.files], kind);
    input.click();
  }

  /** A file that fails leaves the scene as it was. */
  async take(files, kind) {
    const { notices, setup } = this.studio;
    const companions = files.filter((file) => kindOf(file) === "companion");
    const groups = Map.groupBy(
      files.filter((file) => !companions.includes(file)),
      (file) => kind ?? kindOf(file),
    );
    notices.clear();
    if (companions.length && !groups.has("character") && !groups.has("template")) {
      notices.error(`${companions[0].name} is of no use alone. Drop it together with its mesh.`);
    }
    // New audio clears the demo's keys, so curves that came with it go in after it.
    for (const [each, group] of [...groups].sort(([a], [b]) => a.localeCompare(b))) {
      // Weights may come in several files, and a mesh with its textures.
      const sent = { checkpoint: group, audio: [group[0]], curves: [group[0]] }[each];
      if (each !== "checkpoint" && group.length > 1) {
        notices.say(`Only one can be open at a time, so ${group[0].name} was taken.`);
      }
      await this.#during(`Reading ${group[0].name}…`, async () => {
        await this.use(each, await upload(sent ?? [group[0], ...companions], setup.uploadLimit));
      });
    }
  }

  /** Put a file that the server has into the scene, once it has proved readable. */
  use(kind, file) {
    const { store, setup } = this.studio;
    this.#newest[kind] = file;
    return this.#during(`Loading ${file.name}…`, async () => {
      if (kind === "curves") return this.#useCurves(file);
      if (kind in PATHS) await this.#fetch(kind, file);
      if (this.#newest[kind] !== file) return;
      const { audio, lanes } = store.scene;
      const demoKeys = JSON.stringify(lanes) === JSON.stringify(setup.demo.lanes);
      const fresh = kind === "audio" && audio.id === setup.demo.audio.id && demoKeys;
      store.edit({ [kind]: file, ...(fresh ? { lanes: [] } : {}) });
    });
  }

  useDemo() {
    const { store, setup, notices } = this.studio;
    store.edit({ ...setup.demo, pose: {} });
    notices.say("This is the demo. Undo brings back what you had.");
  }

  /** Undo, another tab or a reload may name other files than are on show. */
  follow() {
    const { store, player, viewport } = this.studio;
    player.setRate(store.scene.fps);
    this.#followModel(store.scene.model);
    const showing = {
      audio: (sound, { name, uploaded }) => {
        find("#save-audio").hidden = !uploaded;
        Object.assign(find("#audio-name"), { textContent: name, title: name });
        document.title = `${name} · talking-face studio`;
        player.load(sound);
      },
      character: async (character, file) => {
        showCharacterNotes(character.notes);
        const puppet = await viewport.prepare(character);
        if (this.#shown.character === file.id) viewport.show(puppet);
      },
    };
    const changed = Object.keys(PATHS).filter((kind) => store.scene[kind].id !== this.#shown[kind]);
    const loads = changed.map((kind) => {
      const file = store.scene[kind];
      this.#shown[kind] = file.id;
      return this.#during(`Loading ${file.name}…`, async () => {
        const answer = await this.#fetch(kind, file);
        if (this.#shown[kind] === file.id) await showing[kind](answer, file);
      });
    });
    return Promise.all(loads);
  }

  async #followModel(model) {
    if (model === this.#shown.model) return;
    this.#shown.model = model;
    // A model that does not import says so when it is asked to speak.
    const needs = await ask(`needs?${new URLSearchParams({ model })}`).catch(() => []);
    if (model === this.#shown.model) this.needs = needs;
    this.changed();
  }

  async #fetch(kind, { id }) {
    if (this.#fetched[kind]?.id === id) return this.#fetched[kind];
    const answer = { ...(await askForArrays(`${PATHS[kind]}/${id}`)), id };
    this.#fetched[kind] = answer;
    return answer;
  }

  /** A file of nothing but recipes adds to the scene; one with curves replaces its lanes. */
  async #useCurves({ id, name }) {
    const { store, notices } = this.studio;
    const { lanes, recipes, notes } = await ask(`curves/${id}`);
    const others = store.scene.recipes.filter((old) => !recipes.some((r) => r.name === old.name));
    const onlyRecipes = recipes.length > 0 && !lanes.length;
    const { builtIn } = this.studio.vocabulary;
    // A built-in emotion that was redefined earlier would change what this file means.
    const kept = others.filter((old) => onlyRecipes || !builtIn.some((b) => b.name === old.name));
    store.edit({ recipes: [...recipes, ...kept], ...(onlyRecipes ? {} : { lanes, pose: {} }) });
    const what = onlyRecipes ? counted(recipes.length, "emotion") : counted(lanes.length, "curve");
    notices.say([`Read ${what} from ${name}.`, ...notes].join("\n"));
  }

  async #during(text, work) {
    const entry = { text };
    this.#waiting.push(entry);
    this.changed();
    try {
      await work();
    } catch (error) {
      this.studio.notices.error(error.message);
    }
    this.#waiting = this.#waiting.filter((other) => other !== entry);
    this.changed();
  }
}
