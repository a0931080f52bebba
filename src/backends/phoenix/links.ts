import type { Links } from "../backend.ts";

/** Pages of Phoenix's web interface below its base `url`. The project link needs Phoenix 14.2 or later. */
export function createLinks(url: string): Links {
  const linkTo = (kind: string) => (id: string) => `${url}/redirects/${kind}/${encodeURIComponent(id)}`;
  return { trace: linkTo("traces"), session: linkTo("sessions"), project: linkTo("projects") };
}
