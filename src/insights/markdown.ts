/** Users' text enters Markdown only as code, fenced by more backticks than it contains, so it is never markup. */

export function inlineCode(text: string): string {
  const line = text.replace(/\s+/g, " ").trim();
  const ticks = backticksAround(line, 1);
  return ticks.length > 1 || line === "" ? `${ticks} ${line} ${ticks}` : `${ticks}${line}${ticks}`;
}

export function codeBlock(text: string): string {
  const ticks = backticksAround(text, 3);
  return `${ticks}text\n${text.replace(/\r\n?/g, "\n").trimEnd()}\n${ticks}`;
}

export function link(text: string, url: string): string {
  return `[${text}](${url.replace(/[()\s<>\\]/g, (character) => `%${character.charCodeAt(0).toString(16).padStart(2, "0")}`)})`;
}

function backticksAround(text: string, least: number): string {
  return "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));
}
