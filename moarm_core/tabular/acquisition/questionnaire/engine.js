// From the answers so far to the next question and the result, as `Acquisition` does with a policy.
// Answers map a column's position to its raw value, or to NaN for "I don't know".

const form = JSON.parse(
  document.getElementById("form").textContent,
  (key, value) =>
    ["start", "weight", "bias", "embeddings"].includes(key)
      ? new Float32Array(Uint8Array.from(atob(value), (c) => c.charCodeAt(0)).buffer)
      : value,
);
export const { columns, network } = form;
export const askable = [...columns.keys()].filter((at) => columns[at].knots);

const sum = (values) => values.reduce((a, b) => a + b, 0);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const sure = (test) => (a, ...rest) => (Number.isNaN(a + sum(rest)) ? NaN : +test(a, ...rest));

// Rules. NaN is "not known yet", so this is Kleene's three-valued logic.
const OPERATIONS = {
  "+": (...terms) => sum(terms),
  "*": (a, b) => a * b,
  "<": sure((a, b) => a < b),
  "<=": sure((a, b) => a <= b),
  in: sure((a, ...values) => values.includes(a)),
  not: (a) => 1 - a,
  all: (...parts) => (parts.includes(0) ? 0 : Math.min(1, ...parts)),
  any: (...parts) => (parts.includes(1) ? 1 : Math.max(0, ...parts)),
  if: (condition, value) => (condition === 1 ? value : NaN),
  first: (a, b) => (Number.isNaN(a) ? b : a),
};

function evaluate(expression, answers) {
  if (!Array.isArray(expression)) return expression ?? NaN;
  const [name, at] = expression;
  if (name === "cell") return answers.get(at) ?? NaN;
  if (name === "applies") return evaluate(columns[at].when, answers);
  if (name === "blank") {
    if (answers.has(at)) return +Number.isNaN(answers.get(at));
    return columns[at].knots && evaluate(columns[at].when, answers) !== 0 ? NaN : 1;
  }
  const parts = expression.slice(1).map((part) => evaluate(part, answers));
  return (OPERATIONS[name] ?? Math[name])(...parts);
}

export function brokenLimit(at, value, answers) {
  const trial = new Map(answers).set(at, value);
  const { limits, margin } = columns[at];
  return limits.find(
    ({ low, high, test }) =>
      value < evaluate(low, answers) - margin ||
      value > evaluate(high, answers) + margin ||
      (evaluate(test, trial) === 0 && evaluate(test, answers) !== 0),
  );
}

// A limit that would leave nothing is skipped, here and for a range.
export function allowedOptions(at, answers) {
  const left = columns[at].options.filter(({ raw }) => !brokenLimit(at, raw, answers));
  return left.length ? left : columns[at].options;
}

export function allowedRange(at, answers) {
  const { limits, number } = columns[at];
  let range = [-Infinity, Infinity];
  for (const limit of [...limits, { low: number.ends[0], high: number.ends[1] }]) {
    const [low, high] = [limit.low, limit.high].map((end) => evaluate(end, answers));
    const both = [low > range[0] ? low : range[0], high < range[1] ? high : range[1]];
    if (both[0] <= both[1]) range = both;
  }
  return range;
}

function nearest(at, value, [low, high], answers) {
  const { grid } = columns[at].number;
  const allowed = columns[at].options.filter(({ raw }) => !brokenLimit(at, raw, answers));
  const levels = allowed.map(({ raw }) => raw);
  const inside = clamp(value, low, high);
  if (levels.length) return levels.sort((a, b) => Math.abs(a - inside) - Math.abs(b - inside))[0];
  if (!grid) return inside;
  const steps = (raw) => (raw - grid.origin) / grid.step;
  const [first, last] = [Math.ceil(steps(low) - 1e-5), Math.floor(steps(high) + 1e-5)];
  const whole = Math.round(steps(inside));
  const count = first <= last ? clamp(whole, first, last) : whole;
  return +(grid.origin + count * grid.step).toFixed(grid.decimals);
}

// With each computed column that a result or a skip is read from, once the answers settle it.
function workedOut(answers) {
  const known = new Map(answers);
  for (const at of form.workedOut) {
    const range = columns[at].number && allowedRange(at, known);
    const options = allowedOptions(at, known);
    if (options.length === 1) known.set(at, options[0].raw);
    else if (range && range[1] - range[0] <= 2 * columns[at].margin) {
      known.set(at, nearest(at, range[0], range, known));
    }
  }
  return known;
}

// The network.
function dense({ weight, bias }, inputs) {
  return Array.from(
    bias,
    (total, row) =>
      inputs.reduce((rest, input, k) => rest + input * weight[row * inputs.length + k], total),
  );
}

const added = (a, b) => a.map((x, k) => x + b[k]);

function normalised(hidden) {
  const mean = sum(hidden) / hidden.length;
  const spread = Math.sqrt(sum(hidden.map((h) => (h - mean) ** 2)) / hidden.length + 1e-5);
  return hidden.map((h) => (h - mean) / spread);
}

function residual(hidden, [expand, reduce]) {
  const inner = dense(expand, normalised(hidden));
  return added(hidden, dense(reduce, inner.map((x) => x / (1 + Math.exp(-x)))));
}

function forward(answers) {
  let hidden = Array.from(network.start);
  const width = hidden.length;
  for (const [at, raw] of answers) {
    if (Number.isNaN(raw)) continue;
    const { knots, embeddings, number } = columns[at];
    const [start, end] = number?.lap ?? [];
    const value = number?.lap
      ? raw - (end - start) * Math.floor((raw - start) / (end - start))
      : raw;
    const left = Math.max(knots.findLastIndex((knot) => knot <= value), 0);
    const right = Math.min(left + 1, knots.length - 1);
    const share = clamp((value - knots[left]) / (knots[right] - knots[left] || 1), 0, 1);
    const [a, b] = [left, right].map((knot) => embeddings.subarray(knot * width));
    hidden = hidden.map((h, k) => h + a[k] + share * (b[k] - a[k]));
  }
  hidden = network.blocks.reduce(residual, hidden);
  const asked = dense(network.asked, columns.map((_, at) => +Number.isFinite(answers.get(at))));
  const context = residual(added(normalised(hidden), asked), network.valueBlock);
  const outputs = [...dense(network.last, hidden), ...dense(network.values, context)];
  return [...network.sizes, columns.length, columns.length].map((size) => outputs.splice(0, size));
}

function softmax(logits) {
  const peak = Math.max(...logits);
  const weights = logits.map((logit) => Math.exp(logit - peak));
  const total = sum(weights);
  return weights.map((weight) => weight / total);
}

function categoryResult(at, logits, answers) {
  const options = allowedOptions(at, answers);
  const chances = softmax(options.map(({ raw }) => logits[raw]));
  const levels = options.map((option, k) => ({ ...option, chance: chances[k] }));
  levels.sort((a, b) => b.chance - a.chance);
  return { prediction: levels[0].raw, levels, isSure: levels[0].chance >= form.probability };
}

// A Gaussian mixture on the column's scale, truncated to its range and read from a fine grid.
function numberResult(at, outputs, answers) {
  const { centre, scale, knee, floor, seen, grid, width } = columns[at].number;
  const toZ = (raw) => ((knee ? Math.asinh(raw / knee) : raw) - centre) / scale;
  const toRaw = (z) => (knee ? knee * Math.sinh(z * scale + centre) : z * scale + centre);
  const range = allowedRange(at, answers).map((end, _, both) => nearest(at, end, both, answers));
  const room = 0.49 * (grid?.step ?? 0);
  const low = range[0] === seen[0] ? -Infinity : toZ(range[0] - room) - 2e-5;
  const high = range[1] === seen[1] ? Infinity : toZ(range[1] + room) + 2e-5;
  const count = outputs.length / 3;
  const points = outputs.slice(0, count).flatMap((logit, k) => {
    const mean = outputs[count + k];
    const own = floor + Math.log1p(Math.exp(outputs[2 * count + k]));
    const distance = Math.abs(mean - clamp(mean, low, high));
    const [spread, beyond] = [Math.max(own, distance / 3), Math.max(distance / own, 3)];
    const first = Math.max(low, mean - 6 * spread);
    const step = (Math.min(high, mean + 6 * spread) - first) / 500;
    const base = logit + Math.log(step / spread / beyond) - beyond ** 2 / 2;
    return Array.from({ length: 500 }, (_, n) => first + (n + 0.5) * step).map((z) => (
      { z, step, logit: base - ((z - mean) / spread) ** 2 / 2 }
    ));
  });
  const chances = softmax(points.map(({ logit }) => logit));
  const cdf = (end) =>
    points.reduce((p, { z, step }, n) => p + chances[n] * clamp((end - z) / step + 0.5, 0, 1), 0);
  const quantile = (level) => {
    const ends = [Math.min, Math.max].map((end) => end(...points.map(({ z }) => z)));
    for (let halvings = 0; halvings < 24; halvings++) {
      const middle = sum(ends) / 2;
      ends[+(cdf(middle) >= level)] = middle;
    }
    return toRaw(ends[1]);
  };
  const bulk = knee ? [quantile(0.025), quantile(0.975)] : [-Infinity, Infinity];
  const mean = sum(points.map(({ z }, n) => chances[n] * clamp(toRaw(z), ...bulk)));
  const figures = [form.point === "mean" ? mean : quantile(0.5), quantile(0.05), quantile(0.95)];
  const [prediction, ...interval] = figures.map((raw) => nearest(at, raw, range, answers));
  const isSure = width !== null && interval[1] - interval[0] <= width + columns[at].margin;
  return { prediction, interval, isSure, isComputed: range[0] === range[1] };
}

// As `Form.favouring_its_next`: whoever has answered in turn gets the form's next question first.
function favouringItsNext(gains, answered) {
  const { order, loyalty } = form.form;
  const place = order.findIndex((at) => gains.has(at));
  if (place < 0 || !answered.every((at) => order.slice(0, place).includes(at))) return gains;
  const best = Math.max(...gains.values());
  const favoured = Math.min(loyalty * (gains.get(order[place]) + 1e-9), 1.001 * best);
  return gains.set(order[place], favoured);
}

// The results, the questions that are open with the best first, and the next one or why none is.
export function advise(answers) {
  const known = workedOut(answers);
  const answered = askable.filter((at) => Number.isFinite(answers.get(at)));
  const { order, is_enough } = form.form;
  const isComplete = is_enough && order.every((at) => answered.includes(at));
  const outputs = forward(isComplete ? new Map(order.map((at) => [at, answers.get(at)])) : answers);
  const [nats, values] = outputs.slice(-2).map((logs) => logs.map(Math.exp));
  const results = form.targets.map((at, k) => {
    const applies = evaluate(columns[at].when, known);
    const read = columns[at].number ? numberResult : categoryResult;
    return { at, applies, ...(applies === 0 ? { isSure: true } : read(at, outputs[k], known)) };
  });
  const unknown = askable.filter((at) => Number.isNaN(answers.get(at) ?? NaN));
  const applying = unknown.filter((at) => evaluate(columns[at].when, known) === 1);
  const best = Math.max(...applying.map((at) => values[at]));
  const ownGain = (at) =>
    isComplete ? 0 : Math.max((values[at] - form.discount * best) / (1 - form.discount), 0);
  const gains = favouringItsNext(new Map(applying.map((at) => [at, ownGain(at)])), answered);
  const ranking = applying.filter((at) => !answers.has(at)).map((at) => {
    const gain = gains.get(at);
    const isFirst = results.some((r, k) => Number.isNaN(r.applies) && form.gates[k].includes(at));
    return { at, nats: nats[at], gain, rate: gain / columns[at].cost || 0, isFirst };
  });
  ranking.sort((a, b) => b.rate - a.rate || b.gain - a.gain);
  const spent = sum([...answers].map(([at, raw]) => (Number.isNaN(raw) ? 0 : columns[at].cost)));
  const canAfford = ({ at }) => spent + columns[at].cost <= (form.budget ?? Infinity) + 1e-9;
  const first = ranking.filter(({ isFirst }) => isFirst);
  const isSure = !first.length && results.every((result) => result.isSure);
  const worth = ranking.filter(({ gain, isFirst }) => isFirst || gain >= form.threshold);
  const next = first.find(canAfford) ?? (isSure ? undefined : worth.find(canAfford));
  const stop = isSure ? "sure" : !ranking.length ? "none" : !worth.length ? "little" : "budget";
  return { results, ranking, next: next?.at, stop };
}
