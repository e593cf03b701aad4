// The run's data, and what its views share: the chosen candidates and the filters.

const run = /** @type {Run} */ (embedded("data"));
const { measures } = run;
const limited = upTo(measures.length).filter((m) => limitsOf(m).length > 0);
/** @type {Candidate[]} */
const candidates = run.candidates.map(([number, rule, parameters, means, errors]) => ({
  number,
  rule,
  parameters,
  means,
  errors,
  failed: limited.filter((m) => !within(means[m], measures[m])),
}));
const byNumber = new Map(candidates.map((candidate) => [candidate.number, candidate]));
const detailed = Object.keys(run.courses).map(Number);
const MOST_CHOSEN = 6;

/** The chosen candidates, oldest first, each with the place that sets its colour. @type {Map<number, number>} */
const chosen = new Map();
/** @type {{ passing: boolean, bounds: { least: Maybe, most: Maybe }[] }} */
const filters = { passing: false, bounds: measures.map(() => ({ least: null, most: null })) };
/** Fires "choice" and "filter". */
const changes = new EventTarget();

/** @param {number} m */
function limitsOf(m) {
  return [measures[m].least, measures[m].most].filter((limit) => limit != null);
}

/** @param {Maybe} value @param {{ least: Maybe, most: Maybe }} bounds */
function within(value, { least, most }) {
  return (least == null || (value != null && value >= least)) && (most == null || (value != null && value <= most));
}

function filtered() {
  const bounded = upTo(measures.length).filter((m) => (filters.bounds[m].least ?? filters.bounds[m].most) != null);
  return candidates.filter(
    ({ failed, means }) =>
      !(filters.passing && failed.length) && bounded.every((m) => within(means[m], filters.bounds[m])),
  );
}

/** A candidate's number, its rule, and the parameters that set it apart. @param {number} number */
function labelOf(number) {
  const candidate = byNumber.get(number);
  if (!candidate) return `${number}`;
  const { name, parameters, swept } = run.rules[candidate.rule];
  return [number, name, ...swept.map((p) => `${parameters[p]}=${brief(candidate.parameters[p])}`)].join(" ");
}

/** @param {number} m */
function axisLabel(m) {
  return measures[m].unit ? `${measures[m].name} (${measures[m].unit})` : measures[m].name;
}

/** A chosen candidate's name, colour and dashes. @param {number} number */
function keyOf(number) {
  const place = chosen.get(number) ?? 0;
  return { name: labelOf(number), colour: COLOURS[place], dash: Object.keys(DASHES)[place] };
}

/** The chosen candidates that have detail. */
function chosenCourses() {
  return [...chosen.keys()]
    .filter((number) => number in run.courses)
    .map((number) => ({ number, course: run.courses[number], ...keyOf(number) }));
}

/** Chooses a candidate, or lets it go if it is chosen. @param {number} number */
function choose(number) {
  if (!chosen.delete(number)) {
    if (chosen.size === MOST_CHOSEN) chosen.delete([...chosen.keys()][0]);
    chosen.set(number, upTo(MOST_CHOSEN).find((place) => ![...chosen.values()].includes(place)) ?? 0);
  }
  changes.dispatchEvent(new Event("choice"));
}

/** A figure that follows the choice, and in which a click on a candidate chooses it.
 * @param {(width: number) => Drawing} compose */
function liveFigure(compose, wide = false) {
  const figure = new Figure(compose, wide);
  figure.picked = ({ customdata }) => customdata && choose(customdata);
  changes.addEventListener("choice", () => figure.update());
  return figure;
}

/** @param {{ element: HTMLElement }[]} parts @param {string} name */
function row(name, parts) {
  return make("div", { class: name }, ...parts.map((part) => part.element));
}

/** @param {number} first @param {() => void} changed */
function measureChooser(label = "Measure", first = run.axes[0], changed = () => {}) {
  return chooser(
    label,
    measures.map((measure) => measure.name),
    first,
    changed,
  );
}

/** The chosen candidates, a list to add one from, and the command for those that have no detail. */
function choiceBar() {
  const [chips, notice] = [
    make("span", { style: "display:contents" }),
    make("div", { role: "status", class: "screen" }),
  ];
  const list = chooser("Candidate to add", detailed.map(labelOf), 0, () => {}).list;
  const add = button("Add", () => chosen.has(detailed[list.selectedIndex]) || choose(detailed[list.selectedIndex]));
  const show = () => {
    const focused = chips.contains(document.activeElement);
    chips.replaceChildren(
      ...[...chosen.keys()].map((number) => {
        const { name, colour } = keyOf(number);
        return button(`${name} ×`, () => choose(number), {
          style: `border-left-color:${colour}`,
          "aria-label": `Remove ${name}`,
        });
      }),
    );
    if (focused) list.focus();
    const lacking = [...chosen.keys()].filter((number) => !(number in run.courses)).sort((a, b) => a - b);
    const words = `No detail was kept for candidate${lacking.length > 1 ? "s" : ""} ${lacking.join(", ")}. To add it, run this and open the page again:`;
    const command = make("pre", {}, `creel report ${run.directory} --candidates ${lacking.join(",")}`);
    notice.replaceChildren(...(lacking.length ? [make("div", { class: "warning" }, words, command)] : []));
  };
  changes.addEventListener("choice", show);
  show();
  return make("div", {}, make("div", { class: "chosen" }, "Chosen:", chips, list, add), notice);
}

function passingToggle() {
  const control = toggle("Only those that meet every limit", false, () => {
    filters.passing = control.on;
    changes.dispatchEvent(new Event("filter"));
  });
  changes.addEventListener("filter", () => {
    control.box.checked = filters.passing;
  });
  control.element.hidden = limited.length === 0;
  return control;
}

/** Lines at a measure's limits. @param {"x" | "y"} axis @param {number} m */
function limitShapes(axis, m) {
  return limitsOf(m).map((limit) => ruleShape(axis, limit));
}

const LIMIT_KEY = { name: "The study's limit", colour: GREY, dash: "dash" };

// The page opens on the best of each axis of its first trade-off. It prefers those that meet the limits, then new rules.
for (const m of [...run.axes].reverse()) {
  const score = (/** @type {Candidate} */ { means }) => (measures[m].better || 1) * (means[m] ?? NaN) || 0;
  const seen = (/** @type {Candidate} */ { rule }) =>
    Number([...chosen.keys()].some((n) => byNumber.get(n)?.rule === rule));
  const open = candidates.filter(({ number }) => number in run.courses && !chosen.has(number));
  const [best] = open.sort((a, b) => a.failed.length - b.failed.length || seen(a) - seen(b) || score(b) - score(a));
  if (best) choose(best.number);
}
