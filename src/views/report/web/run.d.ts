// What data.rs gives the run report's scripts. A group is the pool (0) or an operating model (from 1).

interface Measure {
  name: string;
  unit: string;
  description: string;
  /** 1 if higher is better, -1 if lower is, and 0 if the study does not say. */
  better: number;
  least: Maybe;
  most: Maybe;
}

interface Candidate {
  number: number;
  rule: number;
  parameters: Maybe[];
  means: Maybe[];
  errors: Maybe[];
  /** The measures whose limits it fails. */
  failed: number[];
}

interface HeatAxis {
  parameter: number;
  lows: number[];
  highs: number[];
}

/** Cells run along the first axis, a row for each bin of the second. Each layer has them for every measure. */
interface HeatMap {
  axes: [number, number];
  mean: Maybe[][];
  best: Maybe[][];
  candidate: Maybe[][];
  passing: number[];
}

/** A sweep's best candidate on one measure, of those that meet every limit; and where it lies on each axis. */
interface BestSafe {
  candidate: number;
  value: number;
  values: number[];
  bins: number[];
}

interface Past {
  first: number;
  /** By group, quantity, quantile (5, 25, 50, 75, 95%) and year. Each Kobe plot's two axes follow the outputs. */
  bands: Maybe[][][][];
}

interface Course extends Past {
  /** By group, risk and year. Each Kobe plot's quarters follow the risks. */
  shares: Maybe[][][];
  /** By future, output and year. Futures run through each model's first replicate, then each one's second. */
  futures: Maybe[][][];
  /** For each Kobe plot, the last year's SSB/SSBmsy and F/Fmsy, each by model and replicate. */
  cloud: Maybe[][][];
  /** By measure, its mean at each of the steps. */
  running: Maybe[][];
}

interface Grid {
  factors: { name: string; levels: string[] }[];
  /** For each operating model, its level of each factor. */
  taken: number[][];
  /** By candidate, level (running through every factor's) and measure: mean and se. */
  means: Record<number, Maybe[][][]>;
}

interface Run {
  directory: string;
  total: number;
  passing: number;
  measures: Measure[];
  axes: [number, number];
  rules: { name: string; parameters: string[]; swept: number[] }[];
  candidates: [number: number, rule: number, parameters: Maybe[], means: Maybe[], errors: Maybe[]][];
  sweeps: { rule: number; axes: HeatAxis[]; maps: HeatMap[]; limited: boolean; safe: (BestSafe | null)[] }[];
  models: string[];
  grid: Grid;
  /** By candidate, group and measure: mean, se, min, the five quantiles and max. */
  boxes: Record<number, Maybe[][][]>;
  /** `part` is the stock or area that an output is of, or "". */
  outputs: { name: string; title: string; set: string; part: string }[];
  lines: { output: number; name: string; levels: Maybe[] }[];
  risks: string[];
  /** The stock of each Kobe plot; one with no name is "". */
  kobe: string[];
  steps: number[];
  history: Past;
  courses: Record<number, Course>;
}
