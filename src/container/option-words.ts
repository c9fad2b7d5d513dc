// SPDX-License-Identifier: MIT
import { UklError } from '../host/error';
import { plainWords } from '../host/shell';

/** Quoted text comes first, so that nothing within it is taken for one of the others. */
const QUOTED_BREAK_OR_IPV6 = /'[^']*'|"[^"]*"|(\\?[\r\n])|(\[[\w:.%]+\](?=:))/g;

/** The words of UKL_OPTIONS. It may have several lines, as in YAML, and bare IPv6 addresses. */
export function optionWords(text: string): string[] {
  const line = text.replace(QUOTED_BREAK_OR_IPV6, (all, lineBreak?: string, ipv6?: string) =>
    lineBreak ? ' ' : ipv6 ? `'${ipv6}'` : all,
  );
  const words = line.trim() ? plainWords(line.trim()) : [];
  if (words) return words;
  throw new UklError(
    'UKL_OPTIONS has an open quote, or a character that a shell would act on',
    'Put single quotes round that word.',
  );
}
