import { curveFile } from "./curves.js";

/** A scene as the server takes it (studio/scene.py): files by their ids, curves as their file. */
export function sceneRequest(scene, pose = {}) {
  const { audio, character, checkpoint, template, model, fps, mix, strength, seed } = scene;
  const { blinks, gaze, head, brows } = scene;
  return {
    audio: audio.id,
    character: character.id,
    checkpoint: checkpoint?.id ?? null,
    template: template?.id ?? null,
    ...{ model, fps, mix, strength, seed, blinks, gaze, head, brows },
    curves: curveFile(scene, pose),
  };
}
