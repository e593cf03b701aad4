// The Torres Strait report, used as a reader would, and held to the Parquet files.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";

import {
  assertDrawn,
  clickAt,
  csv,
  download,
  drawn,
  figure,
  parquet,
  project,
  run,
  scratch,
  traces,
  withReport,
} from "./harness.js";

run(project("configs/torres-strait/study.toml"), "torres");
const [summary, bands, futures] = await Promise.all(
  ["summary", "bands", "futures"].map((name) => parquet(`torres/${name}.parquet`)),
);
const where = (rows, wanted) =>
  rows.filter((row) => Object.entries(wanted).every(([key, value]) => row[key] === value));
const pooled = (measure) => where(summary, { operating_model: "all", measure });
const passes = (candidate) =>
  pooled("aav")[candidate - 1].mean <= 0.1 && pooled("below_32")[candidate - 1].mean <= 0.02;
const listed = async (page) =>
  (await page.locator("#candidates td.candidate").allInnerTexts()).map((text) => parseInt(text));

/** Leaves only `candidate` chosen, using the keyboard. */
async function chooseOnly(page, candidate) {
  const ticked = page.locator("#candidates td input:checked");
  while (await ticked.count()) await ticked.first().press("Space");
  await page
    .locator("#candidates td")
    .getByLabel(new RegExp(`^${candidate} `))
    .press("Space");
}

test("the report is under 8 MB", () => assert.ok(statSync(scratch("torres/report.html")).size < 8e6));

test("the report", (t) =>
  withReport("torres", async (page) => {
    await t.test("shows each mean, error and verdict of summary.parquet", async () => {
      const names = await page.locator("#candidates th button").allInnerTexts();
      const cells = await page.locator("#candidates td").allInnerTexts();
      const saved = await csv(page, "Candidates by measures");
      for (const { candidate, rule, measure, mean, se } of where(summary, { operating_model: "all" })) {
        const row = saved[candidate - 1];
        assert.deepEqual([row.rule, Number(row[measure]), Number(row[`${measure}_se`])], [rule, mean, se]);
        const shown = cells[(candidate - 1) * names.length + names.indexOf(measure)].match(/-?[\d.]+/g);
        [mean, se].forEach((value, i) => assert.equal(shown[i], value.toFixed(shown[i].split(".")[1]?.length ?? 0)));
        assert.ok(Math.abs(shown[0] - mean) <= 5e-4 * Math.max(...pooled(measure).map((row) => Math.abs(row.mean))));
        assert.equal(cells[(candidate - 1) * names.length + 1].includes("passes"), passes(candidate));
      }
    });

    await t.test("sorts from the keyboard, best first, and keeps the focus", async () => {
      const order = pooled("aav")
        .sort((a, b) => a.mean - b.mean)
        .map((row) => row.candidate);
      await page.locator("#candidates").getByRole("button", { name: "aav" }).press("Enter");
      assert.deepEqual(await listed(page), order);
      await page.keyboard.press("Enter");
      assert.deepEqual(await listed(page), order.reverse());
      await page.locator("#candidates th").getByRole("button", { name: "candidate" }).click();
    });

    const title = "ssb_vs_1973 against mean_catch";
    await t.test("draws the Pareto front of any two measures", async () => {
      await page.getByLabel("Across", { exact: true }).selectOption("mean_catch");
      for (const [measure, sign] of [
        ["aav", -1],
        ["ssb_vs_1973", 1],
      ]) {
        await page.getByLabel("Up", { exact: true }).selectOption(measure);
        const points = pooled("mean_catch").map(({ mean }, c) => [mean, sign * pooled(measure)[c].mean]);
        const unbeaten = points.filter(([x, y]) => !points.some(([a, b]) => a >= x && b >= y && (a > x || b > y)));
        const front = (await traces(page, `${measure} against mean_catch`)).find((trace) => trace.name === "front");
        assert.deepEqual(
          front.x,
          unbeaten.map(([x]) => x).sort((a, b) => b - a),
        );
      }
    });

    await t.test("filters the table and the trade-off", async () => {
      const plotted = async () => new Set((await traces(page, title)).flatMap((trace) => trace.customdata ?? []));
      const limits = page.locator("#trade-offs").getByLabel("Only those that meet every limit");
      await page.getByText("Filter on any measure").click();
      await page.getByLabel("mean_harvest at most").fill(String(pooled("mean_harvest")[1].mean));
      const low = pooled("mean_harvest")
        .filter((row, _, all) => row.mean <= all[1].mean)
        .map((row) => row.candidate);
      assert.ok(low.length > 1 && low.length < 16);
      assert.deepEqual([await listed(page), await plotted()], [low, new Set(low)]);
      await limits.check();
      assert.deepEqual(await listed(page), low.filter(passes));
      await limits.uncheck();
      await page.getByText("Clear the filters").click();
      assert.equal((await plotted()).size, 16);
    });

    await t.test("adds a clicked point to the other views", async () => {
      await chooseOnly(page, 5);
      await clickAt(page, title, pooled("mean_catch")[2].mean, pooled("ssb_vs_1973")[2].mean);
      assert.equal(await page.locator("#candidates td").getByLabel("3 constant level=800").isChecked(), true);
      const median = (await traces(page, "Catch")).find((trace) => trace.name === "3 constant level=800");
      assertDrawn(
        median.y.slice(1),
        where(bands, { candidate: 3, operating_model: "all", quantity: "catch" }).map((row) => row.q50),
      );
    });

    await t.test("draws the boxes, bands, futures and risks of the files", async () => {
      await chooseOnly(page, 3);
      const [box] = await traces(page, "mean_catch by operating model");
      const models = where(summary, { candidate: 3, measure: "mean_catch" }).slice(1);
      assert.deepEqual(
        [box.lowerfence, box.q1, box.median, box.q3, box.upperfence],
        ["q05", "q25", "q50", "q75", "q95"].map((q) => models.map((row) => row[q])),
      );

      await page.locator("#years").getByLabel("Operating model").selectOption("OM2");
      const own = { candidate: 3, operating_model: "OM2" };
      const [, , outer, , first, , , , past] = await traces(page, "Spawning biomass, in OM2");
      const ssb = where(bands, { ...own, quantity: "ssb" });
      assertDrawn(outer.y.slice(1, 41), [...ssb.map((row) => row.q05), ...ssb.map((row) => row.q95).reverse()]);
      assertDrawn(
        first.y,
        where(futures, { ...own, replicate: 1 }).map((row) => row.ssb),
      );
      const history = where(await parquet("torres/history.parquet"), { operating_model: "OM2" });
      assertDrawn(
        past.y,
        history.map((row) => row.ssb),
      );
      assert.deepEqual(
        past.x,
        history.map((row) => row.year),
      );
      const risk = (await traces(page, "Chance that depletion < 0.32, in OM2")).at(-1);
      assertDrawn(
        risk.y,
        where(bands, { ...own, quantity: "depletion < 0.32" }).map((row) => 100 * row.mean),
      );
      await page.locator("#years").getByLabel("Operating model").selectOption({ index: 0 });
    });

    await t.test("saves a figure as SVG and as PNG, with its title and legend", async () => {
      await figure(page, "Catch");
      assert.match(
        (await download(page, "Save Catch as SVG")).toString(),
        /^<svg[^]*>3 constant level=800<[^]*>Catch</,
      );
      const png = await download(page, "Save Catch as PNG");
      assert.deepEqual([png.subarray(1, 4).toString(), png.readUInt32BE(16)], ["PNG", 1800]);
    });

    await t.test("fits every column and figure on paper", async () => {
      await drawn(page);
      await page.emulateMedia({ media: "print" });
      const widths = await page.evaluate(() => {
        dispatchEvent(new Event("beforeprint"));
        return [...document.querySelectorAll("table, figure:not([hidden]) .main-svg")].map(
          (part) => part.getBoundingClientRect().width,
        );
      });
      assert.ok(Math.max(...widths) <= 700, `${Math.max(...widths)} px`);
      assert.equal(await page.locator("#candidates th.measure").count(), 16);
    });
  }));
