// The table of candidates by measures.

/** Whether a mean is within two standard errors of its limit. @param {Candidate} candidate @param {number} m */
function inDoubt({ means, errors }, m) {
  return limitsOf(m).some((limit) => Math.abs((means[m] ?? NaN) - limit) < 2 * (errors[m] ?? NaN));
}

/** @param {boolean} passes @param {string} text */
function verdict(passes, text) {
  return make("span", { class: passes ? "pass" : "fail" }, `${passes ? "✓" : "✗"} ${text}`);
}

/** `value` to as many decimals as give `largest` four digits, so that a column lines up; a small one keeps `least`.
 * @param {Maybe} value @param {number} largest @param {number} least */
function aligned(value, largest, least) {
  if (value == null || !(largest >= 1e-4 && largest < 1e9)) return digits(value, 2 * least);
  const decimals = Math.max(0, 3 - Math.floor(Math.log10(largest)));
  return value === 0 || Math.abs(value) >= 10 ** (least - 1 - decimals)
    ? value.toFixed(decimals)
    : digits(value, least);
}

/** @param {number} m @returns {Column<Candidate>} */
function measureColumn(m) {
  const { name, unit, description, better, least, most } = measures[m];
  const limits = [least != null && `at least ${least}`, most != null && `at most ${most}`].filter(Boolean).join(", ");
  const [, largest] = extent(candidates.map(({ means }) => Math.abs(means[m] ?? 0)));
  /** @type {Field<Candidate>[]} */
  const csv = [
    { name, value: ({ means }) => means[m] },
    { name: `${name}_se`, value: ({ errors }) => errors[m] },
    { name: `${name}_limit`, value: ({ failed }) => (failed.includes(m) ? "fail" : "pass") },
  ];
  return {
    ...csv[0],
    style: "measure",
    highestFirst: better >= 0,
    csv: csv.slice(0, limits ? 3 : 2),
    notes: [
      description,
      unit && `(${unit})`,
      ["lower is better", "", "higher is better"][better + 1],
      limits && `Limit: ${limits}`,
    ],
    cell: (candidate) => {
      const [mean, error] = [aligned(candidate.means[m], largest, 2), candidate.errors[m]];
      const shown = limits ? verdict(!candidate.failed.includes(m), mean + (inDoubt(candidate, m) ? "?" : "")) : mean;
      return make("span", {}, shown, make("small", {}, error == null ? "" : ` ±${aligned(error, largest, 1)}`));
    },
  };
}

/** @returns {Column<Candidate>} */
function candidateColumn() {
  const parameters = [...new Set(run.rules.flatMap((rule) => rule.parameters))].map((name) => ({
    name,
    value: (/** @type {Candidate} */ c) => c.parameters[run.rules[c.rule].parameters.indexOf(name)] ?? null,
  }));
  return {
    name: "candidate",
    style: "candidate",
    notes: ["Tick one to show it in the figures"],
    value: ({ number }) => number,
    csv: [
      { name: "candidate", value: ({ number }) => number },
      { name: "rule", value: ({ rule }) => run.rules[rule].name },
      ...parameters,
    ],
    cell: ({ number }) => {
      const control = toggle(labelOf(number), chosen.has(number), () => choose(number));
      if (chosen.has(number)) control.box.style.accentColor = keyOf(number).colour;
      return control.element;
    },
  };
}

views.candidates = () => {
  /** @type {Column<Candidate>} */
  const limits = {
    name: "limits_failed",
    style: "words",
    value: ({ failed }) => failed.length,
    cell: ({ failed }) => verdict(!failed.length, failed.length ? `fails ${failed.length}` : "passes"),
  };
  const verdicts = limited.length ? [{ ...limits, name: "limits", csv: [limits] }] : [];
  const table = new Table(
    "Candidates by measures",
    [candidateColumn(), ...verdicts, ...upTo(measures.length).map(measureColumn)],
    candidates,
  );
  const status = make("p", { role: "status" });
  changes.addEventListener("choice", () => table.draw());
  changes.addEventListener("filter", () => {
    table.show(filtered());
    status.textContent =
      table.rows.length < candidates.length
        ? `The filters leave ${thousands(table.rows.length)} of ${thousands(candidates.length)}.`
        : "";
  });
  const passing = `${thousands(run.passing)} of ${thousands(run.total)} ${run.passing === 1 ? "meets" : "meet"} every limit. `;
  const marks =
    " A tick is within the study's limit and a cross is outside it; a question mark means that the limit is within two errors.";
  const words = `Each number is a mean over all replicates and operating models, ± its Monte Carlo standard error.${limited.length ? marks : ""}`;
  const wide = make("span", { class: "screen" }, " A heading sorts the table, which scrolls sideways.");
  return [
    make("p", {}, make("b", {}, limited.length ? passing : ""), words, wide),
    table.element,
    row("controls", [passingToggle()]),
    status,
    choiceBar(),
  ];
};
