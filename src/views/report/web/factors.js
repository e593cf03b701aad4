// Each measure's mean at each level of a grid's factors.

/** The figures of this many measures are shown at first. */
const FIRST_BY_LEVEL = 6;

/** @param {number} m @param {number} width @returns {Drawing} */
function meansByLevel(m, width) {
  const { factors, means } = run.grid;
  const shown = [...chosen.keys()].filter((number) => number in means);
  // Each level has a row, and an empty one parts two factors.
  let level = 0;
  const rows = factors.flatMap(({ name, levels }, f) => [
    ...(f ? [null] : []),
    ...levels.map((own) => ({ label: `${name}: ${own}`, level: level++ })),
  ]);
  const traces = shown.map((number) => {
    const { name, colour, dash } = keyOf(number);
    const [x, errors] = [0, 1].map((part) => rows.map((own) => own && means[number][own.level][m][part]));
    const y = rows.map((own, at) => own && at);
    return {
      ...lineTrace(name, x, y, colour, dash, 1.5),
      mode: "lines+markers",
      marker: { color: colour, size: 7 },
      error_x: { array: errors, color: colour, thickness: 1, width: 3 },
      hoverinfo: "x+name",
    };
  });
  const filled = upTo(rows.length).filter((at) => rows[at]);
  const labels = filled.map((at) => wrapped(rows[at]?.label ?? "", 0.4 * width, 2));
  const shapes = limitShapes("x", m);
  return {
    title: `${measures[m].name} by level`,
    x: axisLabel(m),
    y: "",
    traces,
    layout: { shapes },
    keys: [...shown.map(keyOf), ...(shapes.length ? [LIMIT_KEY] : [])],
    caption: shown.length ? measures[m].description : NONE_CHOSEN,
    height: Math.max(220, 70 + rows.length * (labels.some((label) => label.includes("<br>")) ? 31 : 22)),
    xaxis: {
      title: { text: wrapped(axisLabel(m), 0.5 * width), standoff: 8 },
      nticks: Math.max(3, Math.floor(width / 110)),
    },
    yaxis: { tickvals: filled, ticktext: labels, range: [rows.length - 0.4, -0.6], tickfont: { size: 11 } },
  };
}

views.factors = () => {
  const figures = measures.map((_, m) => liveFigure((width) => meansByLevel(m, width)));
  const show = () =>
    figures.forEach(({ element }, m) => {
      element.hidden = !all.on && m >= FIRST_BY_LEVEL;
    });
  const all = toggle("Show every measure by level", false, show);
  all.element.hidden = measures.length <= FIRST_BY_LEVEL;
  show();
  return [row("controls", [all]), choiceBar(), row("figures", figures)];
};
