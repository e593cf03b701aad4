// Lays out the page's blocks.

/** What fills each view that the page names. @type {Record<string, () => (Node | string)[]>} */
const views = {};

/** @param {string} id @returns {unknown} */
function embedded(id) {
  return JSON.parse(document.getElementById(id)?.textContent ?? "null");
}

/** @param {Exclude<Block, { kind: "figure" | "section" }>} block */
function blockElement(block) {
  switch (block.kind) {
    case "heading":
      return make("h3", {}, block.text);
    case "warning":
      return make("p", { class: "warning" }, block.text);
    case "code":
      return make("pre", {}, block.text);
    case "table":
      return plainTable(block.text, block.header, block.rows).element;
    case "view":
      return make("div", { id: block.text }, ...views[block.text]());
    default:
      return make("p", {}, block.text);
  }
}

// These come before the figures' own listeners, so that figures are drawn again at the paper's width.
addEventListener("beforeprint", () => document.body.classList.add("paper"));
addEventListener("afterprint", () => document.body.classList.remove("paper"));

function showPage() {
  const [header, menu, main] = ["header", "nav", "main"].map((tag) => document.getElementsByTagName(tag)[0]);
  let section = header;
  for (const block of /** @type {Block[]} */ (embedded("blocks"))) {
    if (block.kind === "section") {
      const id = `section-${main.children.length + 1}`;
      section = main.appendChild(make("section", { id }, make("h2", {}, block.text)));
      menu.append(make("a", { href: `#${id}` }, block.text));
    } else if (block.kind === "figure") {
      if (section.lastElementChild?.className !== "figures") section.append(make("div", { class: "figures" }));
      section.lastElementChild?.append(new Figure(() => drawingOf(block.figure), block.figure.wide).element);
    } else {
      section.append(blockElement(block));
    }
  }
  document.body.setAttribute("aria-busy", String(waiting.size > 0));
}
