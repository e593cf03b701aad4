// Sweeps: heat maps, thinning, and the command that adds detail.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";

import {
  assertDrawn,
  clickAt,
  creel,
  layoutFaults,
  parquet,
  project,
  run,
  scratch,
  traces,
  withReport,
  write,
} from "./harness.js";

const SIDE = 32;
const LEVELS = 1024;
write(
  "sweep.toml",
  `
[[rule]]
name = "trend"
tac = "level * (1 + w1 * slope(log(pre1), 5) + w0 * slope(log(pre0), 5))"
params.w1 = { from = 0, to = 3.1, steps = ${SIDE} }
params.w0 = { from = 0, to = 3.1, steps = ${SIDE} }
params.level = { from = 400, to = 1423, steps = ${LEVELS} }

[measures]
mean_catch = { use = "mean_catch" }
aav = { use = "aav", at_most = 0.2 }
final_depletion = { use = "final_depletion" }
`,
);
run(
  project("configs/torres-strait/study.toml"),
  "sweep",
  "--rules",
  "sweep.toml",
  "--replicates",
  "2",
  "--keep",
  "summary",
);
const rows = await parquet("sweep/summary.parquet", ["mean"]);
const [catches, variation] = [0, 1].map((m) => rows.filter((_, row) => row % 3 === m).map((row) => row.mean));

test("a million candidates' report is under 20 MB", () => {
  assert.equal(catches.length, 2 ** 20);
  assert.ok(statSync(scratch("sweep/report.html")).size < 20e6);
});

test("a million candidates' report", async (t) => {
  let command, candidate;
  await withReport("sweep", async (page) => {
    const [ready, finished] = await page.evaluate(() => [
      performance.getEntriesByType("navigation")[0].domContentLoadedEventEnd,
      performance.now(),
    ]);
    const megabytes = (statSync(scratch("sweep/report.html")).size / 1e6).toFixed(1);
    t.diagnostic(`${megabytes} MB; usable after ${ready.toFixed(0)} ms, and all drawn after ${finished.toFixed(0)} ms`);

    await t.test("says how it was thinned, and has the whole front", async () => {
      await page.getByText(/holds [\d,]+ of the 1,048,576 candidates: all [\d,]+ on the Pareto front/).waitFor();
      await page.getByLabel("Up", { exact: true }).selectOption("aav");
      const front = [];
      for (const c of [...catches.keys()].sort((a, b) => catches[b] - catches[a] || variation[a] - variation[b])) {
        if (front.length === 0 || variation[c] < variation[front.at(-1)]) front.push(c);
      }
      const line = (await traces(page, "aav against mean_catch")).find((trace) => trace.name === "front");
      assert.deepEqual(
        [...new Set(line.x)],
        front.map((c) => catches[c]),
      );
      assert.deepEqual(await layoutFaults(page), []);
    });

    await t.test("has a heat map of all candidates", async () => {
      const [{ z }] = await traces(page, "mean_catch over w1 and w0");
      const cell = (w1, w0) => catches.slice((w1 * SIDE + w0) * LEVELS, (w1 * SIDE + w0 + 1) * LEVELS);
      assertDrawn(
        z[7],
        z[7].map((_, w1) => cell(w1, 7).reduce((sum, value) => sum + value) / LEVELS),
      );
      candidate = (20 * SIDE + 7) * LEVELS + cell(20, 7).indexOf(Math.max(...cell(20, 7))) + 1;
    });

    await t.test("gives the command for a candidate with no detail", async () => {
      await clickAt(page, "mean_catch over w1 and w0", 20, 7);
      command = await page.locator("#heat pre").innerText();
      assert.equal(command, `creel report sweep --candidates ${candidate}`);
    });
  });

  await t.test("has that candidate's detail once the command is run", async () => {
    creel(...command.split(" ").slice(1));
    await withReport(
      "sweep",
      async (page) => {
        await clickAt(page, "mean_catch over w1 and w0", 20, 7);
        assert.equal(await page.locator("#heat pre").count(), 0);
        assert.ok(
          (await traces(page, "Catch")).some((trace) => trace.name?.startsWith(`${candidate} trend w1=2 w0=0.7`)),
        );
        assert.deepEqual(await layoutFaults(page), []);
      },
      400,
    );
  });
});
