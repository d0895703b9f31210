/** The most text that a file's own entities may add up to. */
const MAX_EXPANSION = 1_000_000;
/** What one use costs at least, so that empty entities cannot multiply for free. */
const USE_COST = 50;

const DECLARATION =
  /<!ENTITY\s+([^\s%"'<>]+)\s+(?:"([^"]*)"|'([^']*)'|(?:SYSTEM|PUBLIC)\b)|"[^"]*"|'[^']*'/g;

/**
 * Adds the entities that a DOCTYPE declares to the parser's table. The use of an external one is
 * refused rather than skipped, because it may hold permissions.
 */
export function declareEntities(
  doctype: string,
  table: Record<string, string>,
  refuse: (reason: string) => never,
): void {
  let spent = 0;
  for (const [, name, doubleQuoted, singleQuoted] of doctype.matchAll(DECLARATION)) {
    if (name === undefined || Object.hasOwn(table, name)) continue;
    // On one line, so that the lines after a use keep their numbers.
    const value = (doubleQuoted ?? singleQuoted)?.replaceAll('\n', ' ');
    const get = (): string => {
      if (value === undefined) {
        refuse(
          `&${name}; is an external entity, which is never loaded. Paste its text in its place.`,
        );
      }
      // The parser looks each use up twice.
      spent += (value.length + USE_COST) / 2;
      if (spent > MAX_EXPANSION) refuse(`&${name}; takes the file's entities past 1 MB of text.`);
      // The parser takes an empty value for an undeclared entity.
      return value || '<![CDATA[]]>';
    };
    Object.defineProperty(table, name, { get });
  }
}
