/** What a call, an `answer`, a `teardown` or the store throws when its script says so. */
export class ScriptedFailure extends Error {}

/** What a `setup` on `main` throws. It fails every call that waits for it, and cannot know which those are. */
export class SetupFailure extends Error {
  constructor(readonly task: string) {
    super(`The setup of ${task} failed, as its script says.`);
  }
}
