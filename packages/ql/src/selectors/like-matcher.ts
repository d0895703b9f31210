import { ANY_ONE, ANY_RUN, type PatternPart } from '../syntax/like-pattern.js';

/**
 * Whether text fits a pattern. A mismatch returns only to the latest `%`, never to earlier ones,
 * so the work is at most the text's length times the pattern's.
 */
export function fitsPattern(text: string, pattern: readonly PatternPart[]): boolean {
  const characters = [...text];
  let part = 0;
  let afterRun = -1;
  let runEnd = 0;
  for (let index = 0; index < characters.length;) {
    if (pattern[part] === ANY_RUN) {
      afterRun = ++part;
      runEnd = index;
    } else if (pattern[part] === ANY_ONE || pattern[part] === characters[index]) {
      part++;
      index++;
    } else if (afterRun >= 0) {
      part = afterRun;
      index = ++runEnd;
    } else return false;
  }
  return pattern.slice(part).every((rest) => rest === ANY_RUN);
}
