// Elements, controls, numbers and files. Users' text only ever becomes a text node.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** @param {string} text @param {() => void} action @param {Record<string, string>} attributes */
function button(text, action, attributes = {}) {
  const element = make("button", { type: "button", ...attributes }, text);
  element.addEventListener("click", action);
  return element;
}

/**
 * A labelled list to choose one from.
 * @param {string} label @param {string[]} options @param {number} first @param {() => void} changed
 */
function chooser(label, options, first, changed) {
  const list = make("select", { "aria-label": label });
  /** @param {string[]} names @param {number} chosen */
  const fill = (names, chosen) => {
    list.replaceChildren(...names.map((name) => make("option", {}, name)));
    list.selectedIndex = Math.max(0, Math.min(chosen, names.length - 1));
  };
  fill(options, first);
  list.addEventListener("change", changed);
  return {
    element: make("label", {}, make("span", {}, label), list),
    list,
    fill,
    get at() {
      return list.selectedIndex;
    },
  };
}

/** @param {string} label @param {boolean} checked @param {() => void} changed */
function toggle(label, checked, changed) {
  const box = make("input", { type: "checkbox" });
  box.checked = checked;
  box.addEventListener("change", changed);
  return {
    element: make("label", { class: "toggle" }, box, label),
    box,
    get on() {
      return box.checked;
    },
  };
}

/** `value` to a few significant digits, and whole numbers in full; a dash if it is missing.
 * @param {Maybe | undefined} value */
function digits(value, significant = 4) {
  if (value == null || !Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e15) return String(value);
  if (size < 1e-5 || size >= 1e9) return value.toExponential(significant - 1);
  return value.toFixed(Math.max(0, significant - 1 - Math.floor(Math.log10(size))));
}

/** As `digits`, without trailing zeros. @param {Maybe | undefined} value */
function brief(value) {
  return digits(value)
    .replace(/(\.\d*?)0+$/, "$1")
    .replace(/\.$/, "");
}

/** @param {number} count */
function thousands(count) {
  return count.toLocaleString("en");
}

/** The numbers from 0 to before `count`. @param {number} count */
function upTo(count) {
  return Array.from({ length: count }, (_, i) => i);
}

/** The lowest and highest of the values that are not missing. @param {Maybe[]} values */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** Offers `address` as a file named after `title`.
 * @param {string} title @param {string} extension @param {string} address */
function save(title, extension, address) {
  const name =
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}]+/gu, "-")
      .replace(/^-|-$/g, "")
      .slice(0, 80) || "report";
  make("a", { href: address, download: `${name}.${extension}` }).click();
}

/** A cell of CSV, with an apostrophe before text that a spreadsheet would run. @param {Value} value */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const text = /^(#| *[=+\-@\t\r])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** @param {string} title @param {Value[][]} rows */
function saveCsv(title, rows) {
  // Without the byte order mark, Excel misreads accents.
  const text = `\ufeff${rows.map((row) => row.map(csvCell).join(",")).join("\r\n")}\r\n`;
  save(title, "csv", URL.createObjectURL(new Blob([text], { type: "text/csv" })));
}
