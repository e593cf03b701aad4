// Figures. Titles and legends are HTML, which wraps at any width; a saved figure has them drawn in.

/** Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes and shapes differ too. */
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const GREY = "#555f69";
/** @type {Record<string, string>} */
const DASHES = { solid: "", dash: "7 4", dot: "2 3", dashdot: "7 3 2 3", longdash: "12 4", longdashdot: "12 3 2 3" };
const FONT = { family: "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", size: 12, color: "#1c2733" };
const LETTER_WIDTH = 7.2;

/** Text for plotly, which would read tags in it. @param {string} text */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** `text` for plotly, in at most `most` lines of `pixels`. @param {string} text @param {number} pixels */
function wrapped(text, pixels, most = 3) {
  const letters = Math.max(8, Math.floor(pixels / LETTER_WIDTH));
  const lines = text.match(new RegExp(`\\S.{0,${letters - 1}}(?=\\s|$)|\\S{${letters}}`, "gu")) ?? [];
  return lines
    .slice(0, most)
    .map((line, i) => plain(line) + (i === most - 1 && lines.length > most ? "…" : ""))
    .join("<br>");
}

/** @param {string} colour @param {number} opacity */
function faded(colour, opacity) {
  return `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).join(",")},${opacity})`;
}

/** @param {Key} key */
function legendEntry({ name, colour, dash = "solid", glyph }) {
  const swatch = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const line = document.createElementNS("http://www.w3.org/2000/svg", "path");
  const attributes = { d: "M0 6H28", stroke: colour, "stroke-width": "2.5", "stroke-dasharray": DASHES[dash] };
  for (const [attribute, value] of Object.entries(attributes)) line.setAttribute(attribute, value);
  swatch.append(line);
  return make("li", {}, glyph ? make("b", { style: `color:${colour}`, "aria-hidden": "true" }, glyph) : swatch, name);
}

/** Figures waiting to be drawn. They take turns, nearest first, so that the page answers meanwhile.
 * @type {Set<Figure>} */
const waiting = new Set();

function drawNext() {
  const distance = (/** @type {Figure} */ figure) =>
    Math.abs(figure.element.getBoundingClientRect().top - innerHeight / 3);
  const [next] = [...waiting].map((figure) => ({ figure, away: distance(figure) })).sort((a, b) => a.away - b.away);
  if (waiting.size > 1) setTimeout(drawNext);
  next?.figure.draw();
  document.body.setAttribute("aria-busy", String(waiting.size > 0));
}

// plotly.js comes last in the page, so that the text and tables need not wait for it.
addEventListener("DOMContentLoaded", () => setTimeout(drawNext));

class Figure {
  /** @param {(width: number) => Drawing} compose */
  constructor(compose, wide = false) {
    this.compose = compose;
    this.width = 0;
    this.title = make("h3");
    this.legend = make("ul", { class: "legend" });
    this.caption = make("figcaption");
    this.plot = /** @type {Plot} */ (make("div", { class: "plot", role: "img" }));
    /** @type {((point: Picked) => void) | null} */
    this.picked = null;
    this.buttons = ["svg", "png"].map((format) => button(format.toUpperCase(), () => void this.save(format)));
    const top = make("div", { class: "top" }, this.title, ...this.buttons);
    this.element = make("figure", wide ? { class: "wide" } : {}, top, this.plot, this.legend, this.caption);
    new ResizeObserver(() => this.plot.clientWidth !== this.width && this.update()).observe(this.plot);
    addEventListener("beforeprint", () => this.draw());
    this.update();
  }

  update() {
    if (waiting.size === 0 && document.readyState !== "loading") setTimeout(drawNext);
    waiting.add(this);
    document.body.setAttribute("aria-busy", "true");
  }

  /** @param {Drawing} drawing @param {number} width */
  layout(drawing, width) {
    const height = drawing.height ?? 300;
    const axis = (/** @type {string} */ label, /** @type {number} */ room) => ({
      title: { text: wrapped(label, room), standoff: 8 },
      automargin: true,
      zeroline: false,
      showline: true,
      linecolor: "#9aa5b1",
      gridcolor: "#e9edf1",
      ticks: "outside",
      ticklen: 3,
      tickcolor: "#9aa5b1",
      exponentformat: "power",
      minexponent: 6,
    });
    return {
      width,
      height,
      font: FONT,
      showlegend: false,
      hovermode: "closest",
      dragmode: false,
      bargap: 0.05,
      margin: { l: 64, r: 18, t: 12, b: 52 },
      hoverlabel: { namelength: -1, align: "left" },
      ...drawing.layout,
      xaxis: { ...axis(drawing.x, width - 130), tickangle: 0, ...drawing.xaxis },
      yaxis: { ...axis(drawing.y, height - 70), automargin: "left", ...drawing.yaxis },
    };
  }

  draw() {
    waiting.delete(this);
    // plotly leaves parts of the old layout behind if a colour bar moves.
    if (this.width !== this.plot.clientWidth) Plotly.purge(this.plot);
    this.width = this.plot.clientWidth;
    if (this.width === 0) return;
    const drawing = this.compose(this.width);
    this.title.textContent = drawing.title;
    this.caption.textContent = drawing.caption ?? "";
    this.legend.replaceChildren(...(drawing.keys ?? []).map(legendEntry));
    this.plot.setAttribute("aria-label", [drawing.title, drawing.y, drawing.x].filter(Boolean).join("; "));
    this.buttons.forEach((each) => each.setAttribute("aria-label", `Save ${drawing.title} as ${each.textContent}`));
    const fresh = !this.plot.on;
    void Plotly.react(this.plot, drawing.traces, this.layout(drawing, this.width), {
      displayModeBar: false,
      showTips: false,
    });
    if (fresh) this.plot.on?.("plotly_click", ({ points }) => this.picked?.(points[0]));
  }

  /** @param {string} format */
  async save(format) {
    const width = 900;
    const drawing = this.compose(width);
    const keys = (drawing.keys ?? []).map(({ name, colour, dash, glyph }) => ({
      x: [null],
      y: [null],
      name: wrapped(name, 600, 1),
      showlegend: true,
      mode: glyph ? "markers" : "lines",
      line: { color: colour, dash },
      marker: {
        color: colour,
        size: 9,
        symbol: { "■": "square", "○": "circle-open", "×": "x-thin-open", "★": "star" }[glyph ?? ""],
      },
    }));
    const own = this.layout(drawing, width);
    const height = Math.max(own.height, 420) + 60 + 20 * keys.length;
    const layout = {
      ...own,
      height,
      showlegend: true,
      margin: { ...own.margin, t: 60 },
      title: { text: wrapped(drawing.title, 600, 2), x: 0.02 },
      legend: { x: 0.02, y: 0, yref: "container", yanchor: "bottom" },
    };
    const data = [...drawing.traces.map((trace) => ({ ...trace, showlegend: false })), ...keys];
    save(
      drawing.title,
      format,
      await Plotly.toImage({ data, layout }, { format, width, height, scale: format === "png" ? 2 : 1 }),
    );
  }
}

/** A band's trace, with a gap wherever a bound is missing.
 * @param {Maybe[]} x @param {Maybe[]} low @param {Maybe[]} high @param {string} colour @returns {Trace} */
function bandTrace(x, low, high, colour, opacity = 0.18) {
  /** @type {number[][]} */
  const runs = [[]];
  x.forEach((_, i) => (low[i] == null || high[i] == null ? runs.push([]) : runs[runs.length - 1].push(i)));
  const outline = (/** @type {Maybe[]} */ out, /** @type {Maybe[]} */ back) =>
    runs
      .filter((run) => run.length)
      .flatMap((run) => [...run.map((i) => out[i]), ...run.map((i) => back[i]).reverse(), null]);
  return {
    x: outline(x, x),
    y: outline(low, high),
    mode: "none",
    fill: "toself",
    fillcolor: faded(colour, opacity),
    hoverinfo: "skip",
  };
}

/** A line's trace. A value between two gaps gets a dot, as a line would not show it.
 * @param {string} name @param {Maybe[]} x @param {Maybe[]} y @param {string} colour @returns {Trace} */
function lineTrace(name, x, y, colour, dash = "solid", width = 2) {
  const size = y.map((value, i) => (value != null && y[i - 1] == null && y[i + 1] == null ? 2 * width + 1 : 0));
  return {
    name: wrapped(name, 240),
    x,
    y,
    mode: size.some(Boolean) ? "lines+markers" : "lines",
    hoverinfo: name ? "x+y+name" : "x+y",
    line: { color: colour, dash, width },
    marker: { size, opacity: 1, line: { width: 0 } },
  };
}

/** @param {Maybe[][]} five the whiskers and quartiles, lowest first @param {string} colour @returns {Trace} */
function boxTrace([lowerfence, q1, median, q3, upperfence], colour) {
  return {
    type: "box",
    name: "",
    lowerfence,
    q1,
    median,
    q3,
    upperfence,
    line: { color: colour, width: 1.5 },
    fillcolor: faded(colour, 0.25),
  };
}

/** A line right across a figure, at `value` on `axis`. @param {"x" | "y"} axis @param {Maybe} value */
function ruleShape(axis, value, dash = "dash") {
  const other = axis === "x" ? "y" : "x";
  const ends = {
    [`${axis}0`]: value,
    [`${axis}1`]: value,
    [`${other}0`]: 0,
    [`${other}1`]: 1,
    [`${other}ref`]: "paper",
  };
  return { type: "line", ...ends, line: { color: GREY, width: 1.2, dash } };
}

/** Keeps an axis of a few years, or other whole numbers, from being marked in fractions. @param {Maybe[]} values */
function wholeTicks(values) {
  const [low, high] = extent(values);
  return values.every((value) => value == null || Number.isInteger(value)) && high - low < 5 ? { dtick: 1 } : {};
}

/** @param {Layer} layer @param {string} colour @param {string} dash @returns {Trace} */
function layerTrace({ kind, name, x, ys }, colour, dash) {
  const [y, low, high] = ys;
  const dots = { ...lineTrace(name, x, y, colour), mode: "markers" };
  const from = (/** @type {Maybe[]} */ ends) => ends.map((end, i) => Math.abs((end ?? NaN) - (y[i] ?? NaN)));
  switch (kind) {
    case "band":
      return bandTrace(x, y, low, colour);
    case "bars":
      return { type: "bar", x, y, marker: { color: faded(colour, 0.55) }, hoverinfo: "x+y" };
    case "boxes":
      return { ...boxTrace(ys, colour), x };
    case "thin":
      return lineTrace(name, x, y, colour, dash, 0.7);
    case "bubbles": {
      const largest = extent(low.map((size) => Math.abs(size ?? 0)))[1] || 1;
      const size = low.map((each) => 16 * Math.sqrt(Math.abs(each ?? 0) / largest));
      const symbol = low.map((each) => ((each ?? 0) < 0 ? "circle-open" : "circle"));
      return {
        ...dots,
        text: low.map(brief),
        hoverinfo: "x+y+text",
        marker: { color: colour, size, symbol, line: { width: 1 } },
      };
    }
    case "cloud":
      return { ...dots, marker: { color: faded(colour, 0.5), size: 5 } };
    case "crosses":
      return { ...dots, marker: { color: faded(colour, 0.6), size: 5, symbol: "x-thin-open" } };
    case "stars":
      return { ...dots, marker: { color: colour, size: 13, symbol: "star", line: { color: "#fff", width: 1 } } };
    case "points": {
      const bars = high && {
        error_y: { array: from(high), arrayminus: from(low), color: colour, thickness: 1, width: 0 },
      };
      return {
        ...dots,
        marker: x.length > 300 ? { color: faded(colour, 0.4), size: 4 } : { color: colour, size: 6 },
        ...bars,
      };
    }
    default:
      return lineTrace(name, x, y, colour, dash);
  }
}

/** The legend's sign for each kind of layer that is not a line. @type {Record<string, string | undefined>} */
const GLYPHS = { points: "●", bubbles: "●", cloud: "●", crosses: "×", stars: "★", band: "■", bars: "■", boxes: "■" };

/** The drawing of a figure given as data. @param {Given} given @returns {Drawing} */
function drawingOf(given) {
  const isRule = (/** @type {Layer} */ layer) => layer.kind === "level" || layer.kind === "mark";
  const [rules, layers] = [given.layers.filter(isRule), given.layers.filter((layer) => !isRule(layer))];
  const [names, dashes] = [[...new Set(layers.map((layer) => layer.name))], Object.keys(DASHES)];
  /** @type {Map<string, Key>} */
  const keys = new Map();
  const traces = layers.map((layer) => {
    const at = names.indexOf(layer.name);
    const colour = layer.kind === "stars" ? FONT.color : COLOURS[at % COLOURS.length];
    const dash = layer.kind === "dashed" ? "dash" : dashes[Math.floor(at / COLOURS.length) % dashes.length];
    const glyph = GLYPHS[layer.kind];
    if (!glyph || !keys.has(layer.name)) keys.set(layer.name, { name: layer.name, colour, dash, glyph });
    return layerTrace(layer, colour, dash);
  });
  const ruleNames = [...new Set(rules.map((rule) => rule.name))];
  const shapes = rules.flatMap(({ kind, name, x, ys }) => {
    const [value, dash] = [
      kind === "level" ? ys[0][0] : x[0],
      dashes[1 + (ruleNames.indexOf(name) % (dashes.length - 1))],
    ];
    if (value == null) return [];
    if (!keys.has(name)) keys.set(name, { name, colour: GREY, dash });
    return [ruleShape(kind === "level" ? "y" : "x", value, dash)];
  });
  return {
    title: given.title,
    x: given.x,
    y: given.y,
    caption: given.caption,
    traces,
    layout: { shapes },
    keys: [...keys.values()].filter((key) => key.name),
    xaxis: wholeTicks(layers.flatMap((layer) => layer.x)),
    yaxis: { type: "linear", rangemode: given.zero ? "tozero" : "normal" },
  };
}
