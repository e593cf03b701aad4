// The types of the page's scripts, and the part of plotly.js that they call.

type Maybe = number | null;
type Value = string | Maybe;
type Settings = Record<string, unknown>;
type Trace = Settings;

interface Field<Row> {
  name: string;
  value: (row: Row) => Value;
}

interface Column<Row> extends Field<Row> {
  notes?: string[];
  style?: string;
  highestFirst?: boolean;
  cell?: (row: Row) => Node | string;
  /** What it saves, if not its value alone. */
  csv?: Field<Row>[];
}

/** An entry in a legend: a line, or else a glyph. */
interface Key {
  name: string;
  colour: string;
  dash?: string;
  glyph?: string;
}

interface Drawing {
  title: string;
  x: string;
  y: string;
  traces: Trace[];
  caption?: string;
  keys?: Key[];
  height?: number;
  xaxis?: Settings;
  yaxis?: Settings;
  layout?: Settings;
}

interface Layer {
  kind: string;
  name: string;
  x: Maybe[];
  ys: Maybe[][];
}

/** A figure as figure.rs gives it. */
interface Given {
  title: string;
  x: string;
  y: string;
  caption: string;
  zero: boolean;
  wide: boolean;
  layers: Layer[];
}

type Block =
  | { kind: "section"; text: string }
  | { kind: "heading" | "text" | "warning" | "code" | "view"; text: string }
  | { kind: "table"; text: string; header: string[]; rows: Value[][] }
  | { kind: "figure"; figure: Given };

interface Picked {
  customdata?: Maybe;
}

interface Plot extends HTMLDivElement {
  on?: (event: "plotly_click", listener: (event: { points: Picked[] }) => void) => void;
}

declare const Plotly: {
  react(plot: Plot, traces: Trace[], layout: Settings, config: Settings): Promise<unknown>;
  purge(plot: Plot): void;
  toImage(figure: { data: Trace[]; layout: Settings }, options: Settings): Promise<string>;
};
