// Heat maps of a measure over two of a sweep's parameters.

/** Marks and names the best candidate that meets every limit, if some do not. @param {Run["sweeps"][number]} sweep @param {HeatMap} map @param {number} m */
function bestSafe(sweep, map, m) {
  const best = sweep.safe[m];
  if (!best || !sweep.limited || !measures[m].better) return { traces: [], keys: [], words: "" };
  const names = sweep.axes.map(({ parameter }) => run.rules[sweep.rule].parameters[parameter]);
  const settings = names.map((name, a) => `${name} = ${digits(best.values[a])}`).join(", ");
  const [x, y] = map.axes.map((a) => [best.bins[a]]);
  const marker = { symbol: "star", size: 16, color: "#d55e00", line: { color: "#fff", width: 1 } };
  return {
    traces: [{ x, y, mode: "markers", hoverinfo: "skip", marker }],
    keys: [{ name: `The best within the limits: ${settings}`, colour: marker.color, glyph: "★" }],
    words: `Of those that meet every limit, candidate ${best.candidate} (${settings}) has the best ${measures[m].name}: ${digits(best.value)}. `,
  };
}

/** @param {Run["sweeps"][number]} sweep @param {HeatMap} map @param {number} m @param {"mean" | "best"} layer @param {number} width @returns {Drawing} */
function heatMap(sweep, map, m, layer, width) {
  const axes = map.axes.map((a) => sweep.axes[a]);
  const [names, [columns, lines]] = [
    axes.map(({ parameter }) => run.rules[sweep.rule].parameters[parameter]),
    axes.map(({ lows }) => lows.length),
  ];
  const bin = (/** @type {HeatAxis} */ { lows, highs }, /** @type {number} */ i) =>
    lows[i] === highs[i] ? brief(lows[i]) : `${brief(lows[i])} to ${brief(highs[i])}`;
  const grid = (/** @type {(at: number, i: number, j: number) => unknown} */ cell) =>
    upTo(lines).map((j) => upTo(columns).map((i) => cell(j * columns + i, i, j)));
  const [values, best] = [map[layer][m], map.candidate[m]];
  const text = grid((at, i, j) =>
    [
      `${names[0]}: ${bin(axes[0], i)}`,
      `${names[1]}: ${bin(axes[1], j)}`,
      `${measures[m].name}: ${digits(values[at])}`,
      `candidate ${best[at]}`,
    ]
      .map((line) => wrapped(line, 260))
      .join("<br>"),
  );
  const ticks = (/** @type {HeatAxis} */ { lows, highs }, /** @type {number} */ most) => {
    const tickvals = upTo(lows.length).filter((i) => i % Math.ceil(lows.length / most) === 0);
    return {
      tickvals,
      ticktext: tickvals.map((i) => brief((lows[i] + highs[i]) / 2)),
      range: [-0.5, lows.length - 0.5],
      showgrid: false,
    };
  };
  const failing = upTo(values.length).filter((at) => values[at] != null && map.passing[at] === 0);
  const size = Math.min(8, (0.5 * (width - 150)) / columns, 170 / lines);
  const crosses = {
    x: failing.map((at) => at % columns),
    y: failing.map((at) => Math.floor(at / columns)),
    mode: "markers",
    hoverinfo: "skip",
    marker: { symbol: "x", size, color: "#fff", line: { color: "#000", width: 0.5 } },
  };
  const safe = bestSafe(sweep, map, m);
  const word = measures[m].better < 0 ? "lowest" : "highest";
  return {
    title: `${measures[m].name} over ${names[0]} and ${names[1]}`,
    x: names[0],
    y: names[1],
    height: 440,
    traces: [
      {
        type: "heatmap",
        z: grid((at) => values[at]),
        customdata: grid((at) => best[at]),
        text,
        hoverinfo: "text",
        hoverongaps: false,
        colorscale: SCALE,
        colorbar: colourBar(axisLabel(m), width),
      },
      crosses,
      ...safe.traces,
    ],
    xaxis: { ...ticks(axes[0], Math.max(2, Math.floor((width - 140) / 70))), title: titleUnderBar(names[0], width) },
    yaxis: ticks(axes[1], 12),
    keys: [
      ...(failing.length ? [{ name: "No candidate here meets every limit", colour: GREY, glyph: "×" }] : []),
      ...safe.keys,
    ],
    caption: `${safe.words}Each cell shows the ${layer === "mean" ? "mean" : word} of all the candidates of ${run.rules[sweep.rule].name} that fall in it, whatever the filters. A click chooses its candidate with the ${word} value.`,
  };
}

views.heat = () => {
  const maps = run.sweeps.flatMap((sweep) => sweep.maps.map((map) => ({ sweep, map })));
  const names = maps.map(
    ({ sweep: { rule, axes }, map }) =>
      `${run.rules[rule].name}: ${map.axes.map((a) => run.rules[rule].parameters[axes[a].parameter]).join(" and ")}`,
  );
  const update = () => figure.update();
  const [pair, measure, layer] = [
    chooser("Parameters", names, 0, update),
    measureChooser("Measure", run.axes[0], update),
    chooser("Each cell shows", ["the mean", "the best"], 0, update),
  ];
  const figure = liveFigure((width) =>
    heatMap(maps[pair.at].sweep, maps[pair.at].map, measure.at, layer.at ? "best" : "mean", width),
  );
  return [
    make("h3", { class: "screen" }, "Heat map"),
    row("controls", [pair, measure, layer]),
    figure.element,
    choiceBar(),
  ];
};
