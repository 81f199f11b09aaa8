// What the respondent sees. All text is set as text, never as HTML.
import { advise, allowedOptions, allowedRange, askable, brokenLimit, columns } from "./engine.js";

const MOST_BUTTONS = 25;
const MOST_BARS = 12;
const DOUBLE_TAP = 400; // milliseconds
const STOPS = {
  sure: "The result is sure enough.",
  none: "There is nothing left to ask.",
  little: "More questions would add little.",
  budget: "The limit on questions has been reached.",
};

const iso = (from, to) => (raw) => new Date(1000 * raw).toISOString().slice(from, to);
const seconds = (input) => input.valueAsNumber / 1000;
const NUMBER = {
  // A browser's field for numbers drops a comma, and so would make 805 of 80,5.
  type: "text",
  read: ({ value }) => Number(value.trim().replace(/,(?!\d{3}$)/, ".") || NaN),
  spell: (raw) => String(+raw.toPrecision(12)),
};
const KINDS = {
  date: { type: "date", read: seconds, spell: iso(0, 10) },
  "date and time": { type: "datetime-local", read: seconds, spell: iso(0, 16) },
  "time of day": { type: "time", read: seconds, spell: iso(11, 16) },
  duration: {
    type: "text",
    read: ({ value }) => {
      const [, hours, minutes, rest] = value.match(/^\s*(\d+):([0-5]\d)(?::([0-5]\d))?\s*$/) ?? [];
      return 3600 * hours + 60 * minutes + +(rest ?? 0);
    },
    spell: (raw) => Math.floor(raw / 3600) + iso(13, 19)(raw),
  },
};

const answers = new Map();
let advice;

const byId = (id) => document.getElementById(id);
const kindOf = (at) => KINDS[columns[at].number?.kind] ?? NUMBER;
const percent = (
  chance,
) => (chance > 0.99 ? ">99%" : chance < 0.01 ? "<1%" : `${Math.round(100 * chance)}%`);

function make(tag, textContent, more = {}) {
  return Object.assign(document.createElement(tag), { textContent, ...more });
}

// `part` is an option's "label" for people, or its "value" for a file.
function spell(at, raw, part = "label") {
  const option = columns[at].options.find((own) => own.raw === raw);
  const isRough = part === "label" && kindOf(at) === NUMBER && raw % 1 && !columns[at].knots;
  return option?.[part] ?? kindOf(at).spell(isRough ? +raw.toPrecision(6) : raw);
}

function bar(label, share, figure, isChosen) {
  const [row, fill] = [make("div", "", { className: "bar" }), make("i")];
  fill.style.width = `${100 * share}%`;
  row.classList.toggle("chosen", isChosen);
  row.append(make("span", label), fill, make("span", figure));
  return row;
}

function describe({ at, applies, prediction, interval, levels, isComputed }) {
  const heading = make("h3", columns[at].label);
  if (applies === 0) return [heading, make("p", "This does not apply to you.")];
  const ends = [...new Set(interval)].map((end) => spell(at, end));
  let doubt = `With 90% probability, it lies between ${ends.join(" and ")}.`;
  if (ends.length === 1) doubt = "With at least 90% probability, it is exactly that.";
  if (isComputed) doubt = "That follows from your answers.";
  if (levels) doubt = `Its probability is ${percent(levels[0].chance)}.`;
  return [
    heading,
    make("p", spell(at, prediction), { className: "large" }),
    make("p", applies === 1 ? doubt : `${doubt} That is if it applies to you, which is not known.`),
    ...(levels ?? []).slice(0, 5).map(({ label, chance }) =>
      bar(label, chance, percent(chance), false)
    ),
  ];
}

function answer(raw) {
  answers.set(advice.next, raw);
  show();
  // The second half of a double tap would answer the next question unseen.
  byId("main").animate({ pointerEvents: ["none", "none"] }, DOUBLE_TAP);
}

function expected(at) {
  const { kind } = columns[at].number;
  if (kind === "time of day") return "Give a time of day.";
  const [low, high] = allowedRange(at, answers).map(kindOf(at).spell);
  return `Give a${kind === "angle" ? "n" : ""} ${kind} from ${low} to ${high}.`;
}

function submit(event) {
  event.preventDefault();
  const at = advice.next;
  if (!columns[at].number) {
    if (byId("list").value) answer(+byId("list").value);
    else byId("problem").textContent = "Choose an answer.";
    return;
  }
  const { number, margin } = columns[at];
  const raw = kindOf(at).read(byId("field"));
  const [low, high] = allowedRange(at, answers);
  const broken = brokenLimit(at, raw, answers);
  const isWhole = number.kind !== "whole number" || Number.isInteger(raw);
  if (raw >= low - margin && raw <= high + margin && isWhole && !broken) answer(raw);
  else byId("problem").textContent = `${broken?.why ?? ""} ${expected(at)}`;
}

// Whether a number may be one that has no button, such as more children than anyone has had.
function takesOthers(at) {
  const { number, options, margin } = columns[at];
  if (!number) return false;
  const [low, high] = allowedRange(at, answers);
  const offered = options.filter(({ raw }) => raw >= low - margin && raw <= high + margin);
  return !number.grid || offered.length <= (high - low + margin) / number.grid.step;
}

function ask(at, before) {
  const options = allowedOptions(at, answers);
  const hasList = !columns[at].number && options.length > MOST_BUTTONS;
  const hasField = takesOthers(at);
  const [field, list] = [byId("field"), byId("list")];
  [field.hidden, list.hidden] = [!hasField, !hasList];
  byId("entry").hidden = !hasField && !hasList;
  byId("problem").textContent = "";
  byId("hint").textContent = hasField ? expected(at) : "";
  if (hasList) {
    list.replaceChildren(
      new Option("", ""),
      ...options.map(({ label, raw }) => new Option(label, raw, false, raw === before)),
    );
    list.focus();
    return;
  }
  byId("options").classList.toggle("short", options.every(({ label }) => label.length < 6));
  byId("options").append(
    ...options.map(({ label, raw }) => make("button", label, { onclick: () => answer(raw) })),
  );
  if (!hasField) return;
  field.type = kindOf(at).type;
  // A phone's keypad for decimals has no minus.
  const isAmount = kindOf(at) === NUMBER && allowedRange(at, answers)[0] >= 0;
  field.inputMode = isAmount ? "decimal" : "";
  field.placeholder = options.length ? "Another value" : "";
  field.value = Number.isFinite(before) ? kindOf(at).spell(before) : "";
  if (!options.length) field.focus();
}

function show(before) {
  advice = advise(answers);
  const { next, results, ranking, stop } = advice;
  const isOver = next === undefined;
  byId("step").textContent = isOver ? STOPS[stop] : `Question ${answers.size + 1}`;
  byId("heading").textContent = isOver ? "Your result" : columns[next].label;
  byId("heading").focus();
  byId("options").replaceChildren();
  byId("result").replaceChildren(...(isOver ? results.flatMap(describe) : []));
  byId("belief").replaceChildren(...(isOver ? [] : results.flatMap(describe)));
  byId("entry").hidden = byId("decline").hidden = isOver;
  byId("save").hidden = byId("restart").hidden = !isOver;
  byId("back").disabled = !answers.size;
  const first = [...ranking].sort((a, b) => (b.at === next) - (a.at === next)).slice(0, MOST_BARS);
  const most = Math.max(0.1, ...first.map(({ nats }) => nats));
  byId("bars").replaceChildren(
    ...first.map(({ at, nats }) =>
      bar(columns[at].label, nats / most, nats.toFixed(2), at === next)
    ),
  );
  if (!isOver) ask(next, before);
}

// One row under all the columns that may be asked, so that a class's files can be stacked.
function save() {
  const spelled = (at, raw) => (Number.isFinite(raw) ? spell(at, raw, "value") : "");
  const cells = askable.map((at) => [columns[at].name, spelled(at, answers.get(at))]);
  for (const { at, prediction, interval, levels } of advice.results) {
    const add = (what, text) => cells.push([`${columns[at].name} ${what}`, text]);
    add("prediction", spelled(at, prediction));
    if (!columns[at].number) add("probability", levels?.[0].chance.toFixed(3) ?? "");
    else ["low", "high"].forEach((end, k) => add(end, spelled(at, interval?.[k])));
  }
  const quoted = (text) => {
    const isFormula = /^\s*[=+\-@\t\r]/.test(text) && Number.isNaN(+text);
    return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
  };
  const lines = [0, 1].map((row) => `${cells.map((cell) => quoted(cell[row])).join(",")}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  make("a", "", { href, download: "answers.csv" }).click();
}

byId("entry").onsubmit = submit;
byId("save").onclick = save;
byId("decline").onclick = () => answer(NaN);
byId("teach").onchange = () => (byId("lesson").hidden = !byId("teach").checked);
byId("back").onclick = () => {
  const [at, raw] = [...answers].at(-1);
  answers.delete(at);
  show(raw);
};
byId("restart").onclick = () => {
  answers.clear();
  show();
};
byId("no-script").hidden = true;
byId("main").hidden = false;
show();
