// SPDX-License-Identifier: MIT
/** Calls the application as the event loop would: what it throws is uncaught, and the caller goes on. */
import { addon } from './addon';

/** With these, V8 stops at the `throw` itself, unless it sees a JavaScript `catch` on the stack. */
const STOPS_AT_THROW = /--(abort[-_]on[-_]uncaught[-_]exception|inspect)/;

function catching<Self, Arg>(fn: (this: Self, arg: Arg) => void, self: Self, arg: Arg): boolean {
  try {
    fn.call(self, arg);
    return true;
  } catch (error) {
    addon.reportUncaught(error);
    return false;
  }
}

/**
 * Returns false if `fn` threw. Call it inside the async context that the error's handlers are to see.
 * The addon's version has no `catch`, and costs a call through C++.
 */
export const guard = STOPS_AT_THROW.test(`${process.execArgv.join()} ${process.env.NODE_OPTIONS}`)
  ? addon.guard
  : catching;
