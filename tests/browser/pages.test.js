// Every example at two widths, users' text, and the CPUE report.

import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { test } from "node:test";

import {
  assertDrawn,
  creel,
  csv,
  download,
  drawn,
  figure,
  layoutFaults,
  parquet,
  project,
  run,
  scratch,
  traces,
  withReport,
  write,
} from "./harness.js";

/** The numbers in one column of a CSV file that has no quotes. */
function column(path, name, keep = () => true) {
  const lines = readFileSync(scratch(path), "utf8").trim().split("\n");
  const [header, ...rows] = lines.map((line) => line.split(","));
  return rows.filter(keep).map((row) => Number(row[header.indexOf(name)]));
}

async function assertTidy(page) {
  for (const width of [1280, 400]) {
    await page.setViewportSize({ width, height: 900 });
    await page.waitForFunction(() =>
      [...document.querySelectorAll("figure:not([hidden]) .plot")].every(
        (plot) => plot.layout?.width === plot.clientWidth,
      ),
    );
    await drawn(page);
    assert.deepEqual(await layoutFaults(page), [], `at ${width} px`);
  }
}

for (const example of readdirSync(project("configs")).filter((name) =>
  existsSync(project(`configs/${name}/study.toml`)),
)) {
  test(`no label of ${example} is cut off or overlaps`, () => {
    run(project(`configs/${example}/study.toml`), example, "--replicates", "20");
    return withReport(example, assertTidy);
  });
}

test("a grid's figures follow the chosen candidates, with the means of levels.parquet", async () => {
  const grid = `
grid.h = { key = "recruitment.steepness", values = [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1] }
grid.m = { key = "stock.mortality", values = [0.1, 0.15, 0.2, 0.25, 0.3, 0.35], weights = [1, 1, 2, 2, 1, 1] }
measures.left = "last(ssb)"
rule = [{ name = "flat", tac = "level", params.level = [60, 90, 120] }]`;
  write("grid.toml", study("years = 10\nreplicates = 5") + grid);
  run("grid.toml", "grid");
  const levels = await parquet("grid/levels.parquet");
  const means = (await parquet("grid/summary.parquet")).filter((row) => row.operating_model !== "all");
  await withReport("grid", async (page) => {
    await page.locator("#candidates input[type=checkbox]:not(:checked)").first().click();
    const lines = await traces(page, "left by level");
    assert.equal(lines.length, 3);
    for (const { name, x } of lines) {
      const own = levels.filter((row) => Number(row.candidate) === parseInt(name));
      assertDrawn(
        x.filter((mean) => mean != null),
        own.map((row) => row.mean),
      );
    }
    // Of 42 models, only the extremes have boxes.
    const boxes = (await traces(page, "left by operating model")).filter((trace) => trace.customdata);
    const { x, customdata } = boxes[0];
    const own = means.filter((row) => Number(row.candidate) === customdata[0]).map((row) => row.mean);
    own.sort((a, b) => a - b);
    assertDrawn(x, [...own.slice(0, 8), ...own.slice(-8)]);
    await assertTidy(page);
  });
});

test("each stock has its own figures, and the chance that it chokes the trawl is that of the measure", async () => {
  run(project("configs/mixed-fishery/study.toml"), "choke", "--replicates", "20");
  const summary = await parquet("choke/summary.parquet");
  await withReport("choke", async (page) => {
    const headings = await page.locator("h3.set").allInnerTexts();
    assert.deepEqual(headings.slice(0, 3), ["Stock: cod", "Stock: haddock", "All stocks together"]);
    for (const stock of ["cod", "haddock"]) assert.ok((await traces(page, `Kobe plot: ${stock}`)).length > 2);
    const lines = await traces(page, "Chance that the quota of cod stops a fleet");
    assert.equal(lines.length, 10);
    for (const { y, customdata } of lines) {
      const { mean } = summary.find((row) => Number(row.candidate) === customdata[0] && row.measure === "cod_chokes");
      assertDrawn([y.reduce((sum, percent) => sum + percent) / y.length], [100 * mean]);
    }
  });
});

const NAMES = ["</script><b>x", "=1+1", '<!--<script>, "$a$" &amp; %{x}'];
const MARKUP = "<img src=x onerror=alert(1)>";
const study = (more) => `
format = 1
first_year = 2020
${more}
stock = { type = "age", first_age = 1, last_age = 8, mortality = 0.3, mass = "age", maturity = "age > 2" }
recruitment = { curve = "beverton_holt", unfished_ssb = 1000, steepness = 0.6, sd = 0.5 }
management.first_tac = 50
fleet.boats = { selectivity = "age > 1" }
`;

test("users' text stays text in the page, its figures and its CSV", () => {
  const rules = NAMES.map(
    (name, r) => `[[rule]]\nname = '${name}'\ndescription = '${MARKUP}'\ntac = "${40 + 30 * r} # </script>"`,
  );
  const measures = `measures.yield = { formula = "mean(catch)", unit = '${MARKUP}', description = '${MARKUP}', better = "higher" }`;
  write("text.toml", study(`years = 10\nreplicates = 50\nname = '</title>${MARKUP}'\n${measures}`) + rules.join("\n"));
  run("text.toml", "text");
  return withReport("text", async (page) => {
    assert.equal(await page.title(), `Harvest rules: </title>${MARKUP}`);
    assert.deepEqual(
      await page.locator("#candidates td.candidate").allInnerTexts(),
      NAMES.map((name, r) => `${r + 1} ${name}`),
    );
    assert.deepEqual(
      (await csv(page, "Candidates by measures")).map((row) => row.rule),
      [NAMES[0], `'${NAMES[1]}`, NAMES[2]],
    );
    const boxes = await figure(page, "yield by candidate");
    assert.deepEqual(
      await boxes.locator(".ytick text").allTextContents(),
      NAMES.map((name, r) => `${r + 1} ${name}`),
    );
    assert.equal(await boxes.locator(".xtitle").textContent(), `yield (${MARKUP})`);
    assert.match((await download(page, "Save yield by candidate as SVG")).toString(), />1 &(lt|#60);\/script/);
    assert.equal(await page.locator("img, td b, h3 b, script:not([id]):not([type])").count(), 0);

    const ratio = (await parquet("text/bands.parquet")).filter(
      (row) => row.candidate === 3 && row.quantity === "f / fmsy",
    );
    const path = (await traces(page, "Kobe plot")).find((trace) => trace.name?.startsWith("3 "));
    assertDrawn(
      path.y,
      ratio.map((row) => row.q50),
    );
  });
});

test("one candidate, one replicate, one year and a measure with no value make a page", () => {
  write(
    "least.toml",
    `${study('years = 1\nreplicates = 1\nmeasures.none = "log(0 * last(catch))"')}[[rule]]\nname = "shut"\ntac = "0"`,
  );
  run("least.toml", "least");
  return withReport("least", async (page) => {
    await page.getByText("one replicate for each operating model gives no Monte Carlo error").waitFor();
    assert.equal((await csv(page, "Candidates by measures"))[0].none, "");
    await assertTidy(page);
  });
});

test("a tuning's report draws the candidates that were tried, and the winner", async () => {
  const tune = `tune = { maximise = "yield", subject_to = { measure = "left", at_least = 0.5 }, evaluations = 200 }`;
  const measures = `measures = { yield = "mean(catch)", left = "last(depletion)" }`;
  const rule = `[[rule]]\nname = "steady"\ntac = "level"\nparams.level = { from = 10, to = 200 }`;
  write("tune.toml", study(`years = 10\nreplicates = 40\n${tune}\n${measures}`) + rule);
  creel("tune", "tune.toml", "--out", "tune", "--backend", "cpu");
  const tried = await parquet("tune/evaluations.parquet");
  const [winner] = JSON.parse(readFileSync(scratch("tune/tune.json"))).winners;
  await withReport("tune", async (page) => {
    const [within, outside, star] = await traces(page, "steady: yield mean by level");
    [outside, within].forEach(({ x, y }, flag) => {
      const rows = tried.filter((row) => row["within limits"] === flag);
      assertDrawn([...x, ...y], [...rows.map((row) => row.level), ...rows.map((row) => row["yield mean"])]);
    });
    assertDrawn([...star.x, ...star.y], [winner.parameters.level, winner.figures[0].tuned.value]);
    assert.deepEqual(
      (await csv(page, "The winners, as tuned and on fresh noise")).map((row) => Number(row["on fresh noise"])),
      winner.figures.map(({ fresh }) => fresh.value),
    );
    await assertTidy(page);
  });
});

test("a fit's report draws its own tables", () => {
  creel("fit", project("configs/albacore"), "--out", "fit", "--sample", "--retro", "2", "--profile", "stock.capacity");
  return withReport("fit", async (page) => {
    const [observed, fitted] = await traces(page, "cpue");
    assertDrawn(observed.y, column("fit/residuals.csv", "observed"));
    assertDrawn(fitted.y, column("fit/residuals.csv", "expected"));
    await assertTidy(page);
  });
});

test("the CPUE report draws what its tables hold", () => {
  const formula = "catch / effort ~ year + zone + quarter";
  creel("index", "cpue", project("tests/tables/data/logbook.csv"), "--formula", formula, "--out", "cpue");
  const written = (file, name, keep) => column(`cpue/${file}.csv`, name, keep);
  return withReport("cpue", async (page) => {
    assertDrawn((await traces(page, "Standardised and raw CPUE"))[1].y, written("index", "index_centred"));
    assertDrawn(
      (await traces(page, "Influence of zone"))[0].y,
      written("effects", "influence", ([term]) => term === "zone"),
    );
    assertDrawn(
      (await traces(page, "Normal quantile plot"))[0].y,
      written("residuals", "residual").sort((a, b) => a - b),
    );
    assert.deepEqual(
      (await csv(page, "Models")).map((row) => Number(row.aic)),
      written("models", "aic"),
    );
    await assertTidy(page);
  });
});
