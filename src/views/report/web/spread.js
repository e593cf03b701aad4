// Box plots of each measure, and how its mean settles as replicates are added.

/** With more candidates than this, boxes are drawn for those with detail and the chosen. */
const MOST_BOXES = 40;
/** With more operating models than that, boxes are drawn for this many at each extreme. */
const EXTREME_MODELS = 8;

/** @typedef {{ label: string, number: number, statistics: Maybe[] }} Box */

/** @param {string} title @param {number} m @param {Box[]} boxes @param {number} width @returns {Drawing} */
function boxPlot(title, m, boxes, width) {
  const colour = (/** @type {Box} */ { number }) => (chosen.has(number) ? keyOf(number).colour : "#7b8794");
  const traces = [...new Set(boxes.map(colour))].flatMap((own) => {
    const y = upTo(boxes.length).filter((b) => colour(boxes[b]) === own && boxes[b].statistics[0] != null);
    const statistic = (/** @type {number} */ s) => y.map((b) => boxes[b].statistics[s]);
    const text = y.map((b) => {
      const [mean, , low, q05, , q50, , q95, high] = boxes[b].statistics.map((value) => digits(value));
      return `${wrapped(labelOf(boxes[b].number), 260)}<br>mean ${mean}, median ${q50}<br>90%: ${q05} to ${q95}<br>all: ${low} to ${high}`;
    });
    return [
      { ...boxTrace([3, 4, 5, 6, 7].map(statistic), own), y, orientation: "h", width: 0.6, hoverinfo: "skip" },
      {
        x: [...statistic(2), ...statistic(8)],
        y: [...y, ...y],
        mode: "markers",
        marker: { color: own, size: 4 },
        hoverinfo: "skip",
      },
      {
        x: statistic(0),
        y,
        text,
        customdata: y.map((b) => boxes[b].number),
        hoverinfo: "text",
        mode: "markers",
        marker: { color: FONT.color, symbol: "diamond", size: 7 },
      },
    ];
  });
  const labels = boxes.map(({ label }) => wrapped(label, 0.42 * width, 2));
  const shapes = limitShapes("x", m);
  return {
    title,
    x: axisLabel(m),
    y: "",
    traces,
    layout: { shapes },
    caption: measures[m].description,
    height: Math.max(220, 70 + boxes.length * (labels.some((label) => label.includes("<br>")) ? 31 : 24)),
    xaxis: {
      title: { text: wrapped(axisLabel(m), 0.5 * width), standoff: 8 },
      nticks: Math.max(3, Math.floor(width / 110)),
    },
    yaxis: {
      tickvals: upTo(boxes.length),
      ticktext: labels,
      range: [boxes.length - 0.4, -0.6],
      showgrid: false,
      tickfont: { size: 11 },
    },
    keys: [{ name: "Mean", colour: FONT.color, glyph: "◆" }, ...(shapes.length ? [LIMIT_KEY] : [])],
  };
}

/** @param {number} m @param {number} width */
function boxesByCandidate(m, width) {
  const kept = Object.keys(run.boxes).map(Number);
  const shown = kept.filter((number) => kept.length <= MOST_BOXES || number in run.courses || chosen.has(number));
  const boxes = shown.map((number) => ({ label: labelOf(number), number, statistics: run.boxes[number][0][m] }));
  return boxPlot(`${measures[m].name} by candidate`, m, boxes, width);
}

/** @param {number} m @param {number} width */
function boxesByModel(m, width) {
  const shown = [...chosen.keys()].filter((number) => number in run.boxes);
  const { factors, taken } = run.grid;
  let models = upTo(run.models.length);
  const notes = factors.length
    ? [`Models are named by their levels of: ${factors.map(({ name }) => name).join(", ")}.`]
    : [];
  if (models.length > MOST_BOXES && shown.length) {
    const mean = (/** @type {number} */ at) => run.boxes[shown[0]][at + 1][m][0] ?? 0;
    models.sort((a, b) => mean(a) - mean(b));
    models = [...models.slice(0, EXTREME_MODELS), ...models.slice(-EXTREME_MODELS)];
    notes.push(`These have the ${EXTREME_MODELS} lowest and highest means under candidate ${shown[0]}.`);
  }
  const nameOf = (/** @type {number} */ at) =>
    factors.map(({ levels }, f) => levels[taken[at][f]]).join(", ") || run.models[at];
  const boxes = models.flatMap((at) =>
    shown.map((number) => ({ label: `${nameOf(at)}: ${number}`, number, statistics: run.boxes[number][at + 1][m] })),
  );
  const drawing = boxPlot(`${measures[m].name} by operating model`, m, boxes, width);
  return {
    ...drawing,
    keys: shown.map((number) => ({ ...keyOf(number), glyph: "■" })),
    caption: shown.length ? notes.join(" ") : NONE_CHOSEN,
  };
}

const NONE_CHOSEN = "Choose a candidate that has detail to see it here.";

views.spread = () => {
  const byModel = Object.values(run.boxes)[0].length > 1;
  const pairs = measures.map((_, m) =>
    [boxesByCandidate, ...(byModel ? [boxesByModel] : [])].map((draw) =>
      liveFigure((width) => draw(m, width), !byModel),
    ),
  );
  const show = () =>
    pairs.forEach((pair, m) =>
      pair.forEach(({ element }) => {
        element.hidden = !all.on && m !== measure.at;
      }),
    );
  const [measure, all] = [measureChooser("Measure", run.axes[0], show), toggle("Show every measure", false, show)];
  show();
  const words =
    "Boxes hold the middle 50% of replicates, with a line at the median. Whiskers hold 90%, and dots mark the extremes.";
  const lacking =
    run.models.length > 1 && !byModel
      ? " This page has no boxes by operating model: the run kept only its summary, or there are too many."
      : "";
  return [make("p", {}, words + lacking), row("controls", [measure, all]), choiceBar(), row("figures", pairs.flat())];
};

views.running = () => {
  const measure = measureChooser("Measure", limited[0] ?? run.axes[0], () => figure.update());
  const figure = liveFigure(() => {
    const [m, shown] = [measure.at, chosenCourses()];
    return {
      title: `Mean of ${measures[m].name} as replicates are added`,
      x: "Replicates for each operating model",
      y: axisLabel(m),
      traces: shown.map(({ name, course, colour, dash }) =>
        lineTrace(name, run.steps, course.running[m], colour, dash),
      ),
      keys: [...shown, ...(limitsOf(m).length ? [LIMIT_KEY] : [])],
      layout: { shapes: limitShapes("y", m) },
      xaxis: wholeTicks(run.steps),
      caption: shown.length
        ? "With enough replicates the lines level off, and stop crossing one another and the limit."
        : NONE_CHOSEN,
    };
  });
  return [row("controls", [measure]), figure.element];
};
