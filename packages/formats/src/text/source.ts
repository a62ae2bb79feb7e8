import { DagwrightError, type ErrorCode } from 'dagwright/core';

/** A file's text, and the way to blame a place in it. */
export class Source {
  constructor(
    readonly name: string,
    readonly text: string,
  ) {}

  /** An error for the line that holds this offset. */
  errorAt(offset: number, cause: string, code: ErrorCode = 'BAD_FILE'): DagwrightError {
    let line = 1;
    for (let at = this.text.indexOf('\n'); at >= 0 && at < offset; at = this.text.indexOf('\n', at + 1)) line++;
    return this.errorInLine(line, cause, code);
  }

  errorInLine(line: number, cause: string, code: ErrorCode = 'BAD_FILE'): DagwrightError {
    return new DagwrightError(code, `${this.name}, line ${line}: ${cause}`);
  }
}
