// Builds the files that ship inside the integration. With --check, only compares them.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile, readdir, rm, writeFile } from "node:fs/promises";
import { argv, exit } from "node:process";
import { build, transform } from "esbuild";

const OUTPUT = new URL("../custom_components/smart_bms/frontend/", import.meta.url);

// Home Assistant replaces HTMLElement and customElements as it starts. A cached bundle can run
// before that, and would define its elements where no page looks for them.
const WAIT_FOR_FRONTEND = 'await customElements.whenDefined("home-assistant");';
const NOTICE =
  "// Built from frontend/. The bundles include Material Design Icons (Apache-2.0) and uPlot (MIT).";

const languages = (await readdir(new URL("src/translations", import.meta.url)))
  .map((file) => file.replace(".json", ""))
  .filter((language) => language !== "en")
  .sort();

/** Each becomes `smart-bms-<name>.js`, and can import those before it through src/lazy.ts. */
const BUNDLES = [
  ...languages.map((language) => ({
    name: `texts-${language}`,
    source: `src/translations/${language}.json`,
    limit: 60_000,
  })),
  { name: "charts", source: "src/charts/index.ts", limit: 130_000 },
  { name: "health", source: "src/health/index.ts", limit: 130_000 },
  // Every page of Home Assistant loads this one.
  { name: "cards", source: "src/index.ts", limit: 100_000 },
  { name: "panel", source: "src/panel/index.ts", limit: 200_000 },
].filter(({ source }) => existsSync(new URL(source, import.meta.url)));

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

/** English is built into each bundle, but for the texts that only another bundle shows. */
const withoutTexts = (pattern) => ({
  name: "without-texts",
  setup(bundler) {
    bundler.onLoad({ filter: /en\.json$/ }, async ({ path }) => {
      const texts = Object.entries(JSON.parse(await readFile(path, "utf8")));
      const kept = texts.filter(([key]) => !pattern.test(key));
      return { contents: JSON.stringify(Object.fromEntries(kept)), loader: "json" };
    });
  },
});

/** uPlot throws as it loads in a browser whose language is no valid tag, such as "en-US@posix". */
const uplotInAnyLanguage = {
  name: "uplot-in-any-language",
  setup(bundler) {
    bundler.onLoad({ filter: /uPlot\.esm\.js$/ }, async ({ path }) => ({
      contents: (await readFile(path, "utf8")).replace("nav.language", "undefined"),
    }));
  },
};

function fail(message) {
  console.error(message);
  exit(1);
}

async function bundle(source, digests) {
  const isData = source.endsWith(".json");
  const { outputFiles } = await build({
    absWorkingDir: import.meta.dirname,
    ...(isData
      ? {
          stdin: {
            contents: `export { default } from "./${source}";`,
            resolveDir: import.meta.dirname,
          },
        }
      : { entryPoints: [source], banner: { js: `${NOTICE}\n${WAIT_FOR_FRONTEND}` } }),
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    charset: "utf8",
    // Where node_modules is a link, the result must be the same.
    preserveSymlinks: true,
    define: { BUNDLE_DIGESTS: JSON.stringify(digests) },
    plugins: [
      compactTemplates,
      uplotInAnyLanguage,
      ...(/\/(panel|health)\//.test(source) ? [] : [withoutTexts(/^(health|help|setting)_/)]),
    ],
    write: false,
  });
  return outputFiles[0].contents;
}

const digests = {};
const built = new Map();
for (const { name, source, limit } of BUNDLES) {
  const contents = await bundle(source, digests);
  if (contents.length >= limit)
    fail(`${name} has ${contents.length} bytes; the limit is ${limit}.`);
  digests[name] = createHash("sha256").update(contents).digest("hex").slice(0, 12);
  built.set(`smart-bms-${name}.js`, contents);
}

const present = (await readdir(OUTPUT)).filter((file) => file.endsWith(".js"));
for (const file of new Set([...built.keys(), ...present])) {
  const path = new URL(file, OUTPUT);
  const contents = built.get(file);
  if (!argv.includes("--check")) {
    await (contents ? writeFile(path, contents) : rm(path));
  } else if (!contents || !present.includes(file) || !(await readFile(path)).equals(contents)) {
    fail(`The committed ${file} does not match the source. Run \`npm run build\` in frontend/.`);
  }
  if (contents) console.log(`${file} matches the source and has ${contents.length} bytes.`);
}
