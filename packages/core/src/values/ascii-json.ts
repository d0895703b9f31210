/** JSON in printable ASCII, which no character set of a database changes. */
export function asciiJson(json: unknown): string {
  return JSON.stringify(json).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
