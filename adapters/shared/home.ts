export { homeFolder } from "../../src/files/home.ts";
