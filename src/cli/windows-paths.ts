// SPDX-License-Identifier: MIT
//
// Between double quotes, in an env file or in JSON, "C:\tools" holds a tab.

/** A drive, a folder that is named by dots or a variable, or a share. */
const ROOTED = /(^|[\s;=,/'])([A-Za-z]:|\.{1,2}|~|%\w+%|\$\{?\w+\}?|\\\\[\w.$-]+)\\/;
/** Names joined by backslashes. */
const RELATIVE = /^[\p{L}\p{N}_.\\-]+$/u;
/** A backslash that is no escape, a tab that begins a word, or a file's ending. */
const PATH_LIKE = /\\[^nrt]|\\[rt]\p{L}{2}|\\node_modules|\.\p{L}\w{0,3}$/u;

/** Whether text, as it was written between double quotes, looks like a path that escapes change. */
export function isEscapedPath(written: string): boolean {
  if (/^\\\\[\w.$-]+\\[^\\]/.test(written)) return true;
  // One whose backslashes are all doubled comes out right.
  if (!/\\[nrt$]/.test(written.replaceAll('\\\\', ''))) return false;
  return ROOTED.test(written) || (RELATIVE.test(written) && PATH_LIKE.test(written));
}

/** The same of a string that JSON has read, where \b and \f are escapes too. */
export function isEscapedJsonPath(value: string): boolean {
  return isEscapedPath(JSON.stringify(value.replace(/[\b\f]/g, '\t')).slice(1, -1));
}
