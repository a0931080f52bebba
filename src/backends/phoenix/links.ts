/** Pages of Phoenix's web interface, below its base `url`. */

export function traceLink(url: string, traceId: string): string {
  return `${url}/redirects/traces/${encodeURIComponent(traceId)}`;
}

export function sessionLink(url: string, sessionId: string): string {
  return `${url}/redirects/sessions/${encodeURIComponent(sessionId)}`;
}

/** Needs Phoenix 14.2 or later. */
export function projectLink(url: string, project: string): string {
  return `${url}/redirects/projects/${encodeURIComponent(project)}`;
}
