export function redactSecrets(text: string): string {
  return text.replace(/(:\/\/[^\s/:@]*:)[^\s/@]+@/g, "$1[redacted]@");
}
