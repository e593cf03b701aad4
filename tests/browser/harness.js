// Runs creel in a scratch folder, and opens its pages in Chromium.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { asyncBufferFromFile, parquetReadObjects } from "hyparquet";
import { chromium } from "playwright-core";

export const project = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "creel-browser-"));
export const scratch = (path) => join(folder, path);
export const write = (path, text) => writeFileSync(scratch(path), text);
export const creel = (...words) =>
  execFileSync(process.env.CREEL, words, { cwd: folder, encoding: "utf8", stdio: "pipe" });
export const run = (study, out, ...more) => creel("run", study, "--out", out, "--backend", "cpu", ...more);

const quiet = ["gpu", "quic", "background-networking", "component-update", "sync"].map((part) => `--disable-${part}`);
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: quiet });
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** A table's rows, by a Parquet reader that shares nothing with creel's. */
export async function parquet(path, columns) {
  return parquetReadObjects({ file: await asyncBufferFromFile(scratch(path)), columns });
}

export const drawn = (page) => page.waitForSelector("body[aria-busy=false]", { timeout: 120_000 });

/** Gives `use` the drawn report in `directory`, and fails on any console error, dialog or request. */
export async function withReport(directory, use, width = 1280) {
  const page = await browser.newPage({ viewport: { width, height: 900 } });
  const [address, faults] = [pathToFileURL(scratch(`${directory}/report.html`)).href, []];
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("dialog", (dialog) => faults.push(dialog.message()) && dialog.dismiss());
  page.on("request", (to) => to.url() === address || /^(blob|data):/.test(to.url()) || faults.push(to.url()));
  try {
    await page.goto(address, { timeout: 120_000 });
    assert.deepEqual(faults, []);
    await drawn(page);
    await use(page);
    await drawn(page);
    assert.deepEqual(faults, []);
  } finally {
    await page.close();
  }
}

/** The bytes of the file that the button `name` saves. */
export async function download(page, name) {
  const [file] = await Promise.all([page.waitForEvent("download"), page.getByLabel(name, { exact: true }).click()]);
  return readFileSync(await file.path());
}

/** The rows of the table `title`, as its CSV has them. */
export async function csv(page, title) {
  const rows = [[]];
  const text = (await download(page, `Save ${title} as CSV`)).toString().replace(/^\ufeff/, "");
  for (const [, quoted, bare, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^,\r\n]*))(,|\r\n)/g)) {
    rows.at(-1).push(bare ?? quoted.replaceAll('""', '"'));
    if (end !== ",") rows.push([]);
  }
  return rows.slice(1, -1).map((row) => Object.fromEntries(row.map((cell, c) => [rows[0][c], cell])));
}

export async function figure(page, title) {
  await drawn(page);
  return page.locator("figure", { has: page.getByRole("heading", { name: title, exact: true }) });
}

/** What plotly was given to draw in the figure `title`. */
export async function traces(page, title) {
  return (await figure(page, title)).locator(".plot").evaluate((plot) => plot.data);
}

/** Clicks the figure `title` where its axes read `x` and `y`. */
export async function clickAt(page, title, x, y) {
  const plot = (await figure(page, title)).locator(".plot");
  const [across, up] = await plot.evaluate(({ layout }) => [layout.xaxis.range, layout.yaxis.range]);
  await plot.evaluate((element) => element.scrollIntoView({ block: "center" }));
  const area = await plot.locator(".nsewdrag").boundingBox();
  const share = (value, [low, high]) => (value - low) / (high - low);
  const place = [area.x + area.width * share(x, across), area.y + area.height * (1 - share(y, up))];
  await page.mouse.move(...place);
  await plot.locator(".hovertext").waitFor();
  await page.mouse.click(...place);
}

/** Asserts that two lists agree to the six digits that figures have. */
export function assertDrawn(got, want) {
  assert.ok(want.length > 0 && got.length === want.length, `${got.length} values against ${want.length}`);
  want.forEach((value, i) =>
    assert.ok(Math.abs(got[i] - value) <= 6e-6 * Math.abs(value), `${got[i]} against ${value}`),
  );
}

/** Each label in a figure that is cut off or lies on another, and whether the page is wider than its window. */
export function layoutFaults(page) {
  return page.evaluate(() => {
    const faults = document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : [];
    for (const plot of document.querySelectorAll("figure:not([hidden]) .plot")) {
      const [frame, name] = [plot.getBoundingClientRect(), plot.getAttribute("aria-label")];
      const labels = [...plot.querySelectorAll("text")].filter((text) => text.textContent.trim());
      const boxes = labels.map((text) => text.getBoundingClientRect());
      const inside = (a) =>
        Math.min(a.left - frame.left, frame.right - a.right, a.top - frame.top, frame.bottom - a.bottom) > -2;
      const meet = (a, b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top) > 2;
      boxes.forEach((box, i) => {
        const other = boxes.findIndex((earlier, j) => j < i && meet(box, earlier));
        if (box.width > 0 && !inside(box)) faults.push(`${name}: ${labels[i].textContent} is cut off`);
        if (other >= 0) faults.push(`${name}: ${labels[i].textContent} lies on ${labels[other].textContent}`);
      });
    }
    return faults;
  });
}
