// undici is large and only needed behind a proxy, so it is loaded on demand through this file. The bundler would drop
// the named exports of a CommonJS package that is imported dynamically.
export { EnvHttpProxyAgent, request } from "undici";
