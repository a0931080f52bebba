// A chunk of its own, since it is large and only a proxy needs it. Imported lazily itself, it would lose its names.
export { EnvHttpProxyAgent, request } from "undici";
