// History and projection, risk by year, and the Kobe plot.

const SETS = {
  stock: "",
  stocks: "Stock",
  together: "All stocks together",
  areas: "Area",
  fleets: "Fleets",
  indices: "Indices",
  other: "Other quantities",
};
const STOCK_ORDER = ["ssb", "catch", "depletion", "tac", "exploitable", "harvest", "f"];
const PAST = { name: "History", colour: "#333333" };
const anyCourse = run.courses[detailed[0]];
/** The group whose years are shown: the pool, or from 1 an operating model. */
let group = 0;

/** @param {Past} course @param {Maybe[]} series */
function yearsOf({ first }, series) {
  return series.map((_, year) => first + year);
}

/** @param {string} title */
function inGroup(title) {
  return group ? `${title}, in ${run.models[group - 1]}` : title;
}

function groupChooser() {
  const control = chooser("Operating model", ["all, pooled by weight", ...run.models], 0, () => {
    group = control.at;
    changes.dispatchEvent(new Event("choice"));
  });
  changes.addEventListener("choice", () => {
    control.list.selectedIndex = group;
  });
  control.element.hidden = anyCourse.bands.length === 1;
  return control;
}

/** The 90% and 50% bands. @param {number[]} years @param {Maybe[][]} quantiles @param {string} colour */
function bandTraces(years, [q05, q25, , q75, q95], colour) {
  return [bandTrace(years, q05, q95, colour, 0.14), bandTrace(years, q25, q75, colour, 0.22)];
}

/** The reference lines of an output. One far above `highest` would flatten the rest, and is only named.
 * @param {number} output @param {number} highest */
function referenceLines(output, highest) {
  const lines = run.lines.filter((line) => line.output === output && line.levels[group] != null);
  const keys = lines.map(({ name, levels }, l) => {
    const [level, dash] = [levels[group] ?? NaN, Object.keys(DASHES)[1 + (l % 5)]];
    const [far, words] = [
      highest > 0 && level > 1.6 * highest,
      Number.isFinite(Number(name)) ? name : `${name} = ${brief(level)}`,
    ];
    return far
      ? { name: `${words}, off the scale`, colour: GREY, glyph: "↑" }
      : { name: words, colour: GREY, dash, level };
  });
  return { keys, shapes: keys.flatMap(({ level, dash }) => (dash ? [ruleShape("y", level, dash)] : [])) };
}

/** @param {number} output @param {{ shaded: number[], futures: boolean, past: number }} show @returns {Drawing} */
function projection(output, show) {
  const whole = run.history.bands[group]?.[output] ?? upTo(5).map(() => []);
  const past = whole.map((series) => series.slice(Math.max(0, series.length - show.past)));
  const pastYears = past[2].map((_, year) => anyCourse.first - past[2].length + year);
  const [shown, years] = [chosenCourses(), yearsOf(anyCourse, anyCourse.bands[0][0][2])];
  const layers = shown.map(({ number, name, course, colour, dash }) => {
    // Each projection starts from the last past year, so that the two join.
    const quantiles = course.bands[group][output].map((series, q) => [...past[q].slice(-1), ...series]);
    const x = [...pastYears.slice(-1), ...years];
    const median = [lineTrace(name, x, quantiles[2], colour, dash, 2.5)];
    if (!show.shaded.includes(number)) {
      return [
        [],
        [0, 4].map((q) => ({ ...lineTrace("", x, quantiles[q], colour, "dot", 1.2), hoverinfo: "skip" })),
        median,
      ];
    }
    const own = course.futures.filter((_, f) => show.futures && (!group || f % run.models.length === group - 1));
    const fine = own
      .slice(0, 3)
      .map((future) => lineTrace("", years, future[output], faded(colour, 0.65), "solid", 0.8));
    return [bandTraces(x, quantiles, colour), fine.map((trace) => ({ ...trace, hoverinfo: "skip" })), median];
  });
  const lines = referenceLines(
    output,
    extent([...past[4], ...shown.flatMap(({ course }) => course.bands[group][output][4])])[1],
  );
  const hasPast = past[2].some((value) => value != null);
  const start = { ...ruleShape("x", anyCourse.first - 0.5), line: { color: "#aab4be", width: 1 } };
  return {
    title: inGroup(run.outputs[output].title),
    x: "Year",
    y: run.outputs[output].name,
    traces: [
      ...bandTraces(pastYears, past, PAST.colour),
      ...[0, 1, 2].flatMap((depth) => layers.flatMap((layer) => layer[depth])),
      ...(hasPast ? [lineTrace(PAST.name, pastYears, past[2], PAST.colour)] : []),
    ],
    keys: [...(hasPast ? [PAST] : []), ...shown, ...lines.keys],
    caption: shown.length ? "" : NONE_CHOSEN,
    xaxis: wholeTicks([...(hasPast ? pastYears : []), ...years]),
    yaxis: { rangemode: "tozero" },
    layout: { shapes: [...(hasPast ? [start] : []), ...lines.shapes] },
  };
}

/** Chooses whose bands are shaded. Shading them all at once turns muddy, so at first it is the latest one chosen. */
function shadingChooser() {
  const numbers = () => chosenCourses().map(({ number }) => number);
  const control = chooser("Bands and single futures of", [], 0, () => changes.dispatchEvent(new Event("choice")));
  let listed = "";
  const refill = () => {
    if (listed === String(numbers())) return;
    const all = control.list.length > 1 && control.at === control.list.length - 1;
    control.fill([...numbers().map(labelOf), "all that are chosen"], numbers().length - (all ? 0 : 1));
    listed = String(numbers());
  };
  changes.addEventListener("choice", refill);
  refill();
  return {
    element: control.element,
    shaded: () => numbers().filter((_, at, all) => [at, all.length].includes(control.at)),
  };
}

/** The outputs `known` under their headings: one for each set, or for each stock or area. @param {number[]} known */
function setsOf(known) {
  const order = (/** @type {number} */ o) => {
    const { name, set, part } = run.outputs[o];
    const place = STOCK_ORDER.indexOf(part ? name.slice(0, -part.length - 1) : name);
    return place < 0 || set === "other" ? STOCK_ORDER.length : place;
  };
  return Object.entries(SETS).flatMap(([set, heading]) => {
    const inSet = known.filter((o) => run.outputs[o].set === set);
    return [...new Set(inSet.map((o) => run.outputs[o].part))].map((part) => ({
      heading: part ? `${heading}: ${part}` : heading,
      outputs: inSet.filter((o) => run.outputs[o].part === part).sort((a, b) => order(a) - order(b)),
    }));
  });
}

views.years = () => {
  const update = () => changes.dispatchEvent(new Event("choice"));
  const spans = [Infinity, ...[30, 10].filter((years) => years < anyCourse.first - run.history.first)];
  const past = chooser(
    "History",
    spans.map((years) => (years === Infinity ? "all years" : `last ${years} years`)),
    0,
    update,
  );
  const [bands, futures] = [shadingChooser(), toggle("Single futures", true, update)];
  const known = upTo(run.outputs.length).filter((o) =>
    [run.history, ...Object.values(run.courses)].some((course) =>
      course.bands[0]?.[o][2].some((value) => value != null),
    ),
  );
  const sets = setsOf(known).flatMap(({ heading, outputs }) => {
    const figures = outputs.map((o) =>
      liveFigure(() => projection(o, { shaded: bands.shaded(), futures: futures.on, past: spans[past.at] })),
    );
    return figures.length ? [...(heading ? [make("h3", { class: "set" }, heading)] : []), row("figures", figures)] : [];
  });
  const note =
    "Dotted lines bound 90% for a candidate that is not shaded. Grey lines are the reference points and the levels that the measures name, at their medians.";
  return [
    row("controls", [groupChooser(), past, bands, futures]),
    choiceBar(),
    ...sets,
    make("p", { class: "quiet" }, note),
  ];
};

/** @param {string} risk */
function riskInWords(risk) {
  return risk
    .replace(/^tac <= 0$/, "the TAC is zero")
    .replace(/^tac_(\w+) <= 0$/, "the TAC for $1 is zero")
    .replace(/^choke_(\w+) > 0$/, "the quota of $1 stops a fleet");
}

/** @param {number} risk @returns {Drawing} */
function riskByYear(risk) {
  const line = (/** @type {number} */ number, /** @type {string} */ colour, dash = "solid", width = 1) => {
    const shares = run.courses[number].shares[group][risk].map((share) => share && 100 * share);
    return {
      ...lineTrace(labelOf(number), yearsOf(anyCourse, shares), shares, colour, dash, width),
      customdata: shares.map(() => number),
    };
  };
  const [others, shown] = [detailed.filter((number) => !chosen.has(number)), chosenCourses()];
  return {
    title: inGroup(`Chance that ${riskInWords(run.risks[risk])}`),
    x: "Year",
    y: "% of replicates",
    height: 260,
    traces: [
      ...others.map((number) => line(number, "#c3cbd3")),
      ...shown.map(({ number, colour, dash }) => line(number, colour, dash, 2.5)),
    ],
    keys: [...shown, ...(others.length ? [{ name: "Other candidates with detail", colour: "#c3cbd3" }] : [])],
    xaxis: wholeTicks(yearsOf(anyCourse, anyCourse.shares[0][risk])),
    yaxis: { rangemode: "nonnegative", autorangeoptions: { include: [0, 1] } },
  };
}

views.risks = () => {
  const happens = (/** @type {number} */ risk) =>
    Object.values(run.courses).some(({ shares }) => shares[0][risk].some(Boolean));
  const never = run.risks.filter((_, risk) => !happens(risk));
  const words =
    "The share of replicates on the wrong side of each reference point, and of each level that a measure names.";
  const unseen = never.length ? ` These never happen to a candidate with detail: ${never.join("; ")}.` : "";
  const figures = upTo(run.risks.length)
    .filter(happens)
    .map((risk) => liveFigure(() => riskByYear(risk)));
  return [make("p", {}, words + unseen), row("controls", [groupChooser()]), choiceBar(), row("figures", figures)];
};

/** The quarters of the Kobe plot, in the order of their shares. */
const QUARTERS = [
  { name: "Neither", colour: "#009e73", low: false, high: false },
  { name: "F high", colour: "#e69f00", low: false, high: true },
  { name: "Stock low", colour: "#f0e442", low: true, high: false },
  { name: "Both", colour: "#d55e00", low: true, high: true },
];

/** `title` with the name of a Kobe plot's stock, if it has one. @param {string} title @param {number} stock */
function ofStock(title, stock) {
  return run.kobe[stock] ? `${title}: ${run.kobe[stock]}` : title;
}

/** @param {number} stock @returns {Drawing} */
function kobePlot(stock) {
  const medians = (/** @type {Past} */ { bands }) =>
    [0, 1].map((ratio) => bands[group]?.[run.outputs.length + 2 * stock + ratio][2] ?? []);
  const [past, shown] = [medians(run.history), chosenCourses()];
  const clouds = shown.map(({ course }) =>
    course.cloud.slice(2 * stock, 2 * stock + 2).map((ratio) => (group ? ratio[group - 1] : ratio.flat())),
  );
  /** @type {(key: Key, years: number[], ratios: Maybe[][]) => Trace} */
  const path = ({ name, colour, dash }, years, [x, y]) => ({
    ...lineTrace(name, x, y, colour, dash),
    mode: "lines+markers",
    text: years.map(String),
    hoverinfo: "x+y+text",
    marker: {
      size: x.map((_, year) => (year === x.length - 1 ? 13 : 4)),
      opacity: 1,
      line: { color: "#fff", width: 1 },
    },
  });
  const paths = shown.map((key) => {
    const ratios = medians(key.course).map((series, ratio) => [...past[ratio].slice(-1), ...series]);
    return path(key, yearsOf({ ...key.course, first: key.course.first - past[0].slice(-1).length }, ratios[0]), ratios);
  });
  // A few collapsed replicates would squash all the rest, so the axes reach the medians and 98% of the dots.
  const [right, top] = [0, 1].map((ratio) => {
    const dots = clouds
      .flatMap((cloud) => cloud[ratio])
      .filter((value) => value != null)
      .sort((a, b) => a - b);
    return (
      1.08 *
      extent([
        1.5,
        dots[Math.floor(0.98 * dots.length)],
        ...past[ratio],
        ...shown.flatMap(({ course }) => medians(course)[ratio]),
      ])[1]
    );
  });
  const shapes = QUARTERS.map(({ colour, low, high }) => ({
    type: "rect",
    layer: "below",
    fillcolor: faded(colour, 0.14),
    line: { width: 0 },
    x0: 1,
    x1: low ? 0 : right,
    y0: 1,
    y1: high ? top : 0,
  }));
  const dots = clouds.map(([x, y], c) => ({
    x,
    y,
    mode: "markers",
    hoverinfo: "skip",
    marker: { color: faded(shown[c].colour, 0.4), size: 4, symbol: SHAPES[c % SHAPES.length][0] },
  }));
  return {
    title: inGroup(ofStock("Kobe plot", stock)),
    x: "SSB / SSBmsy",
    y: "F / Fmsy",
    height: 420,
    keys: [...(past[0].length ? [PAST] : []), ...shown],
    traces: [...dots, path(PAST, yearsOf(run.history, past[0]), past), ...paths],
    xaxis: { range: [0, right], showgrid: false },
    yaxis: { range: [0, top], showgrid: false },
    layout: { shapes: [...shapes, ruleShape("x", 1, "solid"), ruleShape("y", 1, "solid")] },
    caption:
      "Lines join the yearly medians and end in a large dot. Small dots are the last year of the first replicates; the farthest 2% may lie outside.",
  };
}

/** A Kobe plot beside its table. @param {number} stock */
function kobeRow(stock) {
  const quarters = QUARTERS.map(({ name }, q) => {
    const value = (/** @type {number} */ number) => {
      const share = run.courses[number].shares[group][run.risks.length + 4 * stock + q].at(-1);
      return share == null ? null : 100 * share;
    };
    return { name, value, cell: (/** @type {number} */ number) => value(number)?.toFixed(1) ?? "–" };
  });
  const table = new Table(
    ofStock("Last year's status, % of replicates", stock),
    [{ name: "candidate", value: labelOf, style: "prose" }, ...quarters],
    detailed,
  );
  changes.addEventListener("choice", () => table.draw());
  table.element.append(
    make(
      "p",
      { class: "quiet" },
      "Stock low: SSB is under SSBmsy, left of the plot's line. F high: F is over Fmsy, above its line.",
    ),
  );
  return row("figures", [liveFigure(() => kobePlot(stock)), table]);
}

views.kobe = () => upTo(run.kobe.length).map(kobeRow);
