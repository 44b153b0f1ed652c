// Builds the bundle that ships inside the integration. With --check, only compares it.
import { readFile, writeFile } from "node:fs/promises";
import { argv, exit } from "node:process";
import { build, transform } from "esbuild";

const BUNDLE = new URL("../custom_components/smart_bms/cards/smart-bms-cards.js", import.meta.url);
const SIZE_LIMIT = 100_000;

// Home Assistant replaces HTMLElement and customElements as it starts. A cached bundle can run
// before that, and would define its cards where no dashboard looks for them.
const WAIT_FOR_FRONTEND = 'await customElements.whenDefined("home-assistant");';
const NOTICE = "// Built from frontend/. Includes Material Design Icons (Apache-2.0).";

/** To esbuild a template is a string, so it would keep the comments and the indentation. */
const compactTemplates = {
  name: "compact-templates",
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      let contents = await readFile(path, "utf8");
      for (const [template, styles] of contents.matchAll(/\bcss`([^`]*)`/g)) {
        const { code } = await transform(styles, { loader: "css", minify: true });
        contents = contents.replace(template, () => `css\`${code.trim()}\``);
      }
      return { contents: contents.replace(/^ +/gm, ""), loader: "ts" };
    });
  },
};

function fail(message) {
  console.error(message);
  exit(1);
}

const { outputFiles } = await build({
  absWorkingDir: import.meta.dirname,
  entryPoints: ["src/index.ts"],
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2022",
  charset: "utf8",
  banner: { js: `${NOTICE}\n${WAIT_FOR_FRONTEND}` },
  plugins: [compactTemplates],
  write: false,
});
const built = outputFiles[0].contents;

if (built.length >= SIZE_LIMIT) {
  fail(`The bundle has ${built.length} bytes; the limit is ${SIZE_LIMIT}.`);
}
if (!argv.includes("--check")) {
  await writeFile(BUNDLE, built);
} else if (!(await readFile(BUNDLE)).equals(built)) {
  fail("The committed bundle does not match the source. Run `npm run build` in frontend/.");
}
console.log(`The bundle matches the source and has ${built.length} bytes.`);
