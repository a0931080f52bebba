/**
 * Quotes one word for sh, bash, zsh and fish alike. A backslash goes outside the quotes because fish reads it inside them,
 * and so does a dollar sign, because some agents expand `$NAME` anywhere in their settings.
 */
export function quoteForShell(word: string): string {
  if (/^[\w@:,./-]+$/.test(word)) return word;
  return `'${word.replace(/['\\$]/g, "'\\$&'")}'`;
}

/** PowerShell also treats typographic single quotes as quotes, so they are escaped too. */
export function quoteForPowerShell(word: string): string {
  return /^[\w-]+$/.test(word) ? word : `'${word.replace(/['‘’‚‛]/g, "$&$&")}'`;
}

/** Quotes a Windows path or a flag for Git Bash. Where double quotes will do they are used, since cmd reads them too. */
export function quoteForGitBash(word: string): string {
  if (/^[\w-]+$/.test(word)) return word;
  const path = word.replaceAll("\\", "/");
  return /[$`"]/.test(path) ? quoteForShell(path) : `"${path}"`;
}

/** The words of one simple command, unquoted but not expanded. Undefined for a pipeline or a list of commands. */
export function splitWords(command: string): string[] | undefined {
  const text = command.trim().replace(/^& /, "");
  const word = /\s*((?:'[^']*'|"(?:[^"\\]|\\.)*"|\\.|[^\s'"\\;&|`])+)/gy;
  const matches = [...text.matchAll(word)];
  if (matches.map(([whole]) => whole).join("") !== text) return undefined;
  return matches.map(([, quoted = ""]) =>
    quoted.replace(
      /'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(\W)/g,
      (_, single, double, escaped) => single ?? double ?? escaped,
    ),
  );
}
