// The trade-off between two measures.

/** Points are drawn as SVG elements, which stay quick up to about this many. */
const MOST_POINTS = 2500;
const SHAPES = [
  ["circle", "●"],
  ["square", "■"],
  ["diamond", "◆"],
  ["triangle-up", "▲"],
  ["triangle-down", "▼"],
];
/** A scale that is even in lightness, for colour-blind readers and grey printers. */
const SCALE = "Viridis";

/** @typedef {{ candidate: Candidate, x: number, y: number }} Point */

/** The points that no other beats on both axes, in order. @param {Point[]} points @param {number[]} signs */
function paretoFront(points, [sx, sy]) {
  /** @type {Point[]} */
  const front = [];
  for (const point of [...points].sort((a, b) => sx * (b.x - a.x) || sy * (b.y - a.y))) {
    const last = front.at(-1);
    if (!last || sy * point.y > sy * last.y || (point.x === last.x && point.y === last.y)) front.push(point);
  }
  return front;
}

/** The span of `values` with a margin, taking in any of `limits` that is near.
 * @param {number[]} values @param {number[]} limits */
function padded(values, limits) {
  if (values.length === 0) return [0, 1];
  const [least, most] = extent(values);
  const reach = most - least || Math.abs(most) || 1;
  const [low, high] = extent([
    least,
    most,
    ...limits.filter((limit) => limit > least - reach / 2 && limit < most + reach / 2),
  ]);
  const margin = 0.07 * (high - low || reach);
  return [low - margin, high + margin];
}

/** The first point in each cell of the finest grid that leaves few enough.
 * @param {Point[]} points @param {number[][]} ranges */
function uncrowded(points, [[left, right], [bottom, top]]) {
  let kept = points;
  for (let cells = 400; kept.length > MOST_POINTS; cells *= 0.8) {
    const taken = new Set();
    kept = points.filter(({ x, y }) => {
      const cell =
        Math.floor((cells * (x - left)) / (right - left)) * 1000 +
        Math.floor((cells * (y - bottom)) / (top - bottom) / 2);
      return !taken.has(cell) && taken.add(cell);
    });
  }
  return kept;
}

/** Each point's number, at the first corner where it covers no point or number; one with no room has none.
 * @param {Point[]} points @param {Point[]} obstacles @param {number[][]} ranges @param {number[]} pixels */
function numberLabels(points, obstacles, [[left, right], [bottom, top]], [width, height]) {
  const at = (/** @type {Point} */ { x, y }) => [
    (width * (x - left)) / (right - left),
    (height * (y - bottom)) / (top - bottom),
  ];
  const taken = obstacles.map((point) => [...at(point), 4, 4]);
  return points.flatMap((point) => {
    const [text, [x, y]] = [String(point.candidate.number), at(point)];
    const half = (LETTER_WIDTH * text.length) / 2 + 1;
    const corners = [
      [1, 1],
      [-1, 1],
      [1, -1],
      [-1, -1],
    ].map(([across, up]) => [x + across * (half + 6), y + up * 13, half, 8]);
    const clear = (/** @type {number[]} */ a) =>
      taken.every((b) => Math.abs(a[0] - b[0]) > a[2] + b[2] || Math.abs(a[1] - b[1]) > a[3] + b[3]);
    const spot = corners.find((box) => box[0] > half && box[0] < width - half && clear(box));
    if (!spot) return [];
    taken.push(spot);
    return [
      { x: point.x, y: point.y, text, showarrow: false, xshift: spot[0] - x, yshift: spot[1] - y, font: { size: 11 } },
    ];
  });
}

/** Under a colour bar that lies flat, plotly misplaces an x axis title that has a standoff.
 * @param {string} label @param {number} width */
function titleUnderBar(label, width) {
  return { text: wrapped(label, width - 130) };
}

/** A colour bar beside a wide figure, or above a narrow one. @param {string} title @param {number} width */
function colourBar(title, width) {
  const place = width < 560 ? { orientation: "h", y: 1, yanchor: "bottom", nticks: 4, tickangle: 0 } : {};
  return {
    title: { text: wrapped(title, 260, 2), side: width < 560 ? "top" : "right" },
    thickness: 12,
    outlinewidth: 0,
    exponentformat: "power",
    minexponent: 6,
    ...place,
  };
}

/** Traces of `points`, coloured by rule or by a parameter, and their legend.
 * @param {Point[]} points @param {string | undefined} parameter @param {(points: Point[]) => Trace} dots @param {number} width */
function colouredTraces(points, parameter, dots, width) {
  const size = points.length > 300 ? 5 : 10;
  const symbols = (/** @type {Point[]} */ own, /** @type {string} */ shape) =>
    own.map(({ candidate }) => (candidate.failed.length ? `${shape}-open` : shape));
  /** @type {(own: Point[], color: unknown, shape?: string, more?: Settings) => Trace} */
  const trace = (own, color, shape = "circle", more = {}) => ({
    ...dots(own),
    marker: { color, size, symbol: symbols(own, shape), ...more },
  });
  if (parameter === undefined) {
    // Past this many rules, no legend could be read.
    const style = (/** @type {number} */ rule) => (run.rules.length > 14 ? 0 : rule);
    const styles = [...new Set(points.map(({ candidate }) => style(candidate.rule)))].sort((a, b) => a - b);
    const keys = styles.map((s) => ({
      name: run.rules[s].name,
      colour: COLOURS[s % COLOURS.length],
      glyph: SHAPES[s % SHAPES.length][1],
    }));
    const traces = styles.map((s, k) =>
      trace(
        points.filter(({ candidate }) => style(candidate.rule) === s),
        keys[k].colour,
        SHAPES[s % SHAPES.length][0],
      ),
    );
    return { traces, keys: run.rules.length > 14 ? [] : keys };
  }
  const value = (/** @type {Point} */ { candidate }) =>
    candidate.parameters[run.rules[candidate.rule].parameters.indexOf(parameter)];
  const [own, others] = [
    points.filter((point) => value(point) != null),
    points.filter((point) => value(point) == null),
  ];
  const scale = { colorscale: SCALE, showscale: true, colorbar: colourBar(parameter, width) };
  const keys = others.length ? [{ name: `Has no ${parameter}`, colour: "#aab4be", glyph: "●" }] : [];
  return { traces: [trace(others, "#aab4be"), trace(own, own.map(value), "circle", scale)], keys };
}

/** @param {number[]} axes @param {number[]} signs @param {string | undefined} parameter @param {number} width @returns {Drawing} */
function tradeOff([mx, my], signs, parameter, width) {
  const points = filtered().flatMap((candidate) => {
    const [x, y] = [candidate.means[mx], candidate.means[my]];
    return x == null || y == null ? [] : [{ candidate, x, y }];
  });
  const [front, few, height] = [paretoFront(points, signs), points.length <= 60, width < 560 ? 400 : 460];
  const reach = (/** @type {number} */ m) =>
    points.flatMap(({ candidate: { means, errors } }) =>
      (few ? [-1, 1] : [0]).map((side) => (means[m] ?? 0) + side * (errors[m] ?? 0)),
    );
  const ranges = [mx, my].map((m) => padded(reach(m), limitsOf(m)));
  const drawn = uncrowded([...new Set([...front, ...points])], ranges);
  const marked = points.filter(({ candidate }) => chosen.has(candidate.number));
  const places = (/** @type {Point[]} */ own) => ({ x: own.map(({ x }) => x), y: own.map(({ y }) => y) });
  const dots = (/** @type {Point[]} */ own) => {
    const bars = (/** @type {number} */ m) => ({
      visible: few,
      array: own.map(({ candidate }) => candidate.errors[m]),
      color: "#9aa5b1",
      thickness: 1,
      width: 0,
    });
    const text = own.map(({ candidate: { number }, x, y }) =>
      [labelOf(number), `${measures[mx].name}: ${digits(x)}`, `${measures[my].name}: ${digits(y)}`]
        .map((line) => wrapped(line, 260))
        .join("<br>"),
    );
    return {
      ...places(own),
      mode: "markers",
      customdata: own.map(({ candidate }) => candidate.number),
      text,
      hoverinfo: "text",
      error_x: bars(mx),
      error_y: bars(my),
    };
  };
  const { traces, keys } = colouredTraces(drawn, parameter, dots, width);
  const line = {
    ...places(front),
    name: "front",
    mode: "lines",
    line: { color: FONT.color, width: 1.5 },
    hoverinfo: "skip",
  };
  const ring = {
    symbol: "circle-open",
    size: 20,
    color: marked.map(({ candidate }) => keyOf(candidate.number).colour),
    line: { width: 2.5 },
  };
  const shapes = [...limitShapes("x", mx), ...limitShapes("y", my)];
  const room = parameter === undefined ? [width - 90, height - 60] : [width - 170, height - 130];
  const caption = [
    ...[mx, my].map((m) => measures[m].description && `${measures[m].name}: ${measures[m].description}.`),
    `${thousands(front.length)} of ${thousands(points.length)} candidates ${front.length === 1 ? "is" : "are"} on the front, where no other is better on both measures.`,
    drawn.length < points.length &&
      `Where points crowd, one stands for its neighbours, so ${thousands(drawn.length)} are drawn; the line passes through the whole front.`,
    candidates.length < run.total &&
      filters.bounds.some(({ least, most }) => (least ?? most) != null) &&
      "With filters set, the front is that of the candidates in this page.",
    few && "Bars are one standard error.",
    "Rings mark the chosen; a click chooses a point.",
  ];
  return {
    title: `${measures[my].name} against ${measures[mx].name}`,
    x: axisLabel(mx),
    y: axisLabel(my),
    height,
    traces: [
      ...(few ? [line, ...traces] : [...traces, line]),
      { ...dots(marked), error_x: {}, error_y: {}, marker: ring },
    ],
    keys: [
      ...keys,
      ...(limited.length ? [{ name: "Open: fails a limit", colour: GREY, glyph: "○" }] : []),
      { name: "Pareto front", colour: FONT.color },
      ...(shapes.length ? [LIMIT_KEY] : []),
    ],
    xaxis: { range: ranges[0], title: titleUnderBar(axisLabel(mx), width) },
    yaxis: { range: ranges[1] },
    caption: caption.filter(Boolean).join(" "),
    layout: {
      shapes,
      annotations: numberLabels([...new Set([...marked, ...(few ? points : [])])], few ? points : marked, ranges, room),
    },
  };
}

/** Bounds on every measure, which narrow the trade-off and the table. */
function filterPanel() {
  const fields = measures.map(({ name }, m) => {
    const span = extent(candidates.map(({ means }) => means[m]));
    const inputs = /** @type {const} */ (["least", "most"]).map((end, e) => {
      const input = make("input", {
        type: "number",
        step: "any",
        placeholder: brief(span[e]),
        "aria-label": `${name} at ${end}`,
      });
      input.addEventListener("input", () => {
        filters.bounds[m][end] = Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null;
        changes.dispatchEvent(new Event("filter"));
      });
      return input;
    });
    return make("div", { class: "bounds" }, make("span", {}, name), make("div", {}, inputs[0], " to ", inputs[1]));
  });
  const clear = button("Clear the filters", () =>
    fields
      .flatMap((field) => [...field.querySelectorAll("input")])
      .filter((input) => input.value)
      .forEach((input) => {
        input.value = "";
        input.dispatchEvent(new Event("input"));
      }),
  );
  return make(
    "details",
    {},
    make("summary", {}, "Filter on any measure"),
    make("div", { class: "controls" }, ...fields, clear),
  );
}

views["trade-offs"] = () => {
  const update = () => {
    ways.forEach((way, a) => {
      way.element.hidden = measures[axes[a].at].better !== 0;
    });
    figure.update();
  };
  const axes = ["Across", "Up"].map((label, a) => measureChooser(label, run.axes[a], update));
  const ways = ["Better across", "Better up"].map((label) => chooser(label, ["higher", "lower"], 0, update));
  const parameters = [...new Set(run.rules.flatMap(({ parameters: names, swept }) => swept.map((p) => names[p])))];
  const colour = chooser("Colour by", ["rule", ...parameters], run.rules.length === 1 ? parameters.length : 0, update);
  const signs = () => axes.map(({ at }, a) => measures[at].better || 1 - 2 * ways[a].at);
  const figure = liveFigure((width) =>
    tradeOff(
      axes.map(({ at }) => at),
      signs(),
      parameters[colour.at - 1],
      width,
    ),
  );
  changes.addEventListener("filter", update);
  update();
  return [
    row("controls", [axes[0], ways[0], axes[1], ways[1], colour, passingToggle()]),
    filterPanel(),
    figure.element,
    choiceBar(),
  ];
};
