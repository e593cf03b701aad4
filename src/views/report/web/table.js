// Tables that sort, come in pages, save as CSV, and split into strips for paper.

const PAGE_ROWS = 30;
const PRINTED_ROWS = 200;
const PRINTED_COLUMNS = 6;

/** @template Row */
class Table {
  /** @param {string} title @param {Column<Row>[]} columns @param {Row[]} rows */
  constructor(title, columns, rows) {
    this.columns = columns;
    this.rows = rows;
    /** @type {Column<Row> | null} */
    this.sortedBy = null;
    this.descending = false;
    this.page = 0;
    this.title = title;
    this.body = make("div", { class: "scroll", tabindex: "0", role: "region", "aria-label": title });
    this.position = make("span", { "aria-live": "polite" });
    const turn = (/** @type {number} */ by) => () => {
      this.page += by;
      this.draw();
    };
    this.pager = make("div", { class: "pager" }, button("Previous", turn(-1)), button("Next", turn(1)), this.position);
    const csv = button("CSV", () => this.save(), { "aria-label": `Save ${title} as CSV` });
    const top = make("div", { class: "top" }, make("h3", {}, title), csv);
    this.element = make("div", { class: "table" }, top, this.body, this.pager);
    addEventListener("beforeprint", () => this.draw(true));
    addEventListener("afterprint", () => this.draw());
    this.draw();
  }

  /** @param {Row[]} rows */
  show(rows) {
    this.rows = rows;
    this.draw();
  }

  /** Missing values come last, either way. */
  sorted() {
    const [column, sign] = [this.sortedBy, this.descending ? -1 : 1];
    if (!column) return this.rows;
    const { compare } = new Intl.Collator("en", { numeric: true });
    const keyed = this.rows.map((row) => ({ row, key: column.value(row) }));
    keyed.sort(({ key: a }, { key: b }) => {
      if (a == null || b == null) return Number(a == null) - Number(b == null);
      return sign * (typeof a === "number" && typeof b === "number" ? a - b : compare(String(a), String(b)));
    });
    return keyed.map(({ row }) => row);
  }

  save() {
    const fields = this.columns.flatMap((column) => column.csv ?? [column]);
    const rows = this.sorted().map((row) => fields.map((field) => field.value(row)));
    saveCsv(this.title, [fields.map((field) => field.name), ...rows]);
  }

  draw(printing = false) {
    this.page = Math.max(0, Math.min(this.page, Math.ceil(this.rows.length / PAGE_ROWS) - 1));
    const first = printing && this.rows.length <= PRINTED_ROWS ? 0 : this.page * PAGE_ROWS;
    const rows = this.sorted().slice(first, first + (printing ? PRINTED_ROWS : PAGE_ROWS));
    const [key, ...rest] = this.columns;
    const width = printing ? PRINTED_COLUMNS : Math.max(1, rest.length);
    const strips = upTo(Math.max(1, Math.ceil(rest.length / width))).map((s) => rest.slice(s * width, (s + 1) * width));
    // Redrawing must not lose a keyboard user's place.
    const controls = () => [...this.body.querySelectorAll("button, input")];
    const [focus, left] = [controls().findIndex((control) => control === document.activeElement), this.body.scrollLeft];
    this.body.replaceChildren(...strips.map((strip) => this.grid([key, ...strip], rows)));
    this.body.scrollLeft = left;
    /** @type {HTMLElement | undefined} */ (controls()[focus])?.focus({ preventScroll: true });
    this.pager.hidden = rows.length === this.rows.length;
    this.position.textContent = `Rows ${thousands(first + 1)} to ${thousands(first + rows.length)} of ${thousands(this.rows.length)}`;
  }

  /** @param {Column<Row>[]} columns @param {Row[]} rows */
  grid(columns, rows) {
    const styles = columns.map((column) => {
      const texts = rows.map(column.value).filter((value) => typeof value === "string");
      return column.style ?? (texts.some((text) => text.length > 30) ? "prose" : texts.length ? "words" : "number");
    });
    const head = columns.map((column, c) => {
      const sort = button(column.name, () => {
        this.descending = this.sortedBy === column ? !this.descending : Boolean(column.highestFirst);
        [this.sortedBy, this.page] = [column, 0];
        this.draw();
      });
      const order = this.sortedBy !== column ? "none" : this.descending ? "descending" : "ascending";
      const notes = (column.notes ?? []).filter(Boolean).map((note) => make("small", {}, note));
      return make("th", { scope: "col", class: styles[c], "aria-sort": order }, sort, ...notes);
    });
    const line = (/** @type {Row} */ row) =>
      columns.map((column, c) => {
        const value = column.value(row);
        return make(
          "td",
          { class: styles[c] },
          column.cell?.(row) ?? (typeof value === "string" ? value : digits(value)),
        );
      });
    const body = make("tbody", {}, ...rows.map((row) => make("tr", {}, ...line(row))));
    return make("table", {}, make("thead", {}, make("tr", {}, ...head)), body);
  }
}

/** @param {string} title @param {string[]} header @param {Value[][]} rows */
function plainTable(title, header, rows) {
  return new Table(
    title,
    header.map((name, c) => ({ name, value: (/** @type {Value[]} */ row) => row[c] })),
    rows,
  );
}
