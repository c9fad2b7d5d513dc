// Written by `ukl types`. Run that again after you change a helper.
import 'ukl';

declare module 'ukl' {
  interface Shortcuts {
    bytes_received: (sk: import('node:net').Socket | number) => number;
    greet: (name: string, into: Uint8Array) => number;
  }
}
