/** The files that a patch in OpenAI's `*** Begin Patch` format touches, also where a script quotes the patch. */
export function parsePatchedPaths(text: string): string[] {
  const headers = text.matchAll(/\*\*\* (?:Add|Update|Delete) File: (.+?)(?=\\n|\r|$)/gm);
  return [...headers].flatMap(([, path]) => (path ? [path.trim()] : []));
}
