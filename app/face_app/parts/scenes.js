// What each screen shows of its film: from the frames and the number of one, a stage and a caption.
const many = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const tenths = (number) => number?.toFixed(1) ?? "∞";
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const isNarrow = () => innerWidth <= 720;
const picture = (address, name, over = "") =>
  `<div class="picture">${
    address ? `<img src="${address}" alt="${name}" decoding="sync">${over}` : ""
  }</div>`;
const panel = (address, name, hint, over) =>
  `<figure>${picture(address, name, over)}<figcaption><b>${name}</b> ${hint}</figcaption></figure>`;

// A few pixels get rings, or they would be missed. Many shine through a veil over the others.
function lit(pixels) {
  const rings = pixels.map(([y, x]) => `<circle cx="${x + 0.5}" cy="${y + 0.5}" r="1.3"/>`);
  const squares = pixels.map(([y, x]) => `M${x} ${y}h1v1h-1z`).join("");
  const marks = pixels.length <= 60
    ? rings.join("")
    : `<path class="veil" d="M0 0H64V64H0z${squares}"/><path d="${squares}"/>`;
  return `<svg class="newest" viewBox="0 0 64 64">${marks}</svg>`;
}

function schedule(sizes, step, highest) {
  const steps = sizes.length, every = Math.max(1, steps / (isNarrow() ? 8 : 16));
  const marks = (across, up, text) => {
    const width = 0.8 * (across(1) - across(0));
    const bars = sizes.map((size, at) => {
      const colour = at + 1 === step ? chart.ORANGE : at < step ? chart.BLUE : "#8884";
      const height = Math.max(2, up(0) - up(size));
      return `<rect x="${across(at + 1) - width / 2}" y="${up(0) - height}" width="${width}"
        height="${height}" fill="${colour}"/>`;
    });
    if (step < 1 || step > steps) return bars.join("");
    const [side, anchor] = step > steps / 2 ? [-1, "end"] : [1, "start"];
    const words = many(sizes[step - 1], "pixel");
    return `${bars.join("")}<path d="M${across(step)} 4V${up(0)}" stroke="${chart.ORANGE}"/>` +
      text(across(step) + side * (width / 2 + 4), 24, words, anchor, "font-weight: 600");
  };
  return chart({
    title: "The size of each step's block",
    size: [isNarrow() ? 360 : 570, 112],
    x: {
      title: "Step. A bar is the number of pixels in its block.",
      ticks: sizes.map((_, at) => at + 1).filter((number) => number % every === 0),
      range: [0.5, steps + 0.5],
    },
    y: { ticks: [0, highest] },
    marks,
  });
}

function blocks(frames, step) {
  const start = frames[0].sides, { sides } = frames[step];
  const growing = start[0].sizes, steps = growing.length;
  const titles = ["Exponential blocks, as in the paper", "Equal blocks, to compare"];
  const stage = sides.map(({ pixels, known, newest, mean }, at) => {
    const hint = newest.length ? "The newest are lit." : "";
    return `<section><h2>${titles[at]}</h2><div class="pair">` +
      panel(pixels, `${many(known, "pixel")} so far`, hint, lit(newest)) +
      panel(mean, "The mean so far", "What the network now expects.") +
      `</div>${schedule(start[at].sizes, step, Math.max(...growing))}</section>`;
  }).join("");
  const progress = step > steps ? "Finished" : `Step ${step} of ${steps}`;
  return { stage, caption: aboutBlocks(frames, step), progress };
}

function aboutBlocks(frames, step) {
  const [{ sides: start, real }, { sides }] = [frames[0], frames[step]];
  const [growing, equal] = start.map((side) => side.sizes), steps = growing.length;
  if (!step) {
    const [given, hidden] = [start[0].known, sum(growing)].map((count) => many(count, "pixel"));
    const basis = start[0].known
      ? `is given ${given} of the face`
      : "is given no pixel, so it expects a blur of all faces, and will make one up";
    return `The network ${basis}. It draws the ${hidden} that are grey twice: in the same ` +
      `random order and in ${steps} steps, but with other sizes of block.`;
  }
  const [few, lots] = [growing, equal].map((sizes) => sizes[step - 1]);
  if (step <= steps) {
    const moral = step === 1
      ? "Each is drawn without seeing the others, and none is ever changed."
      : few < lots
      ? "In small blocks, each new pixel can agree with nearly all before it."
      : "By now a pixel has known neighbours, so a large block does little harm.";
    return `The exponential block has ${many(few, "pixel")}, and the equal one ` +
      `${many(lots, "pixel")}. ${moral}`;
  }
  const [smooth, rough] = sides.map((side) => side.roughness);
  const moral = rough > 1.25 * smooth
    ? `The first equal block drew ${many(equal[0], "pixel")} that didn't agree, and it shows.`
    : "Here the sizes matter little. They matter most when the whole face is hidden.";
  return `Less is smoother: neighbouring pixels differ by <b>${tenths(smooth)}</b> of ` +
    `255 levels with exponential blocks, by <b>${tenths(rough)}</b> with equal ones, and by ` +
    `${tenths(real)} in the face that is chosen above. ${moral}`;
}

function average(frames, count) {
  const [{ length, steps, given, truth, mean, spread }, now] = [frames[0], frames[count]];
  const counts = Array.from({ length: length - 1 }, (_, at) => at + 1);
  const byChance = (k) => spread / Math.sqrt(k);
  const distances = frames.slice(1).map((frame) => frame.distance);
  const curve = chart({
    title: "The average's distance from the one-pass mean",
    size: [360, isNarrow() ? 240 : 290],
    x: { title: "K, the samples in the average", ticks: [1, 4, 8, 16, 24, 32] },
    y: {
      title: "Distance from the one-pass mean, in levels of 255",
      ticks: chart.ticks([0, 1.2 * spread, ...distances], 10),
    },
    legend: "right",
    lines: [
      {
        name: "The average of K",
        colour: chart.BLUE,
        points: distances.slice(0, count).map((distance, at) => [at + 1, distance]),
      },
      {
        name: "By chance alone: falls as 1 / √K",
        colour: chart.GREY,
        points: counts.map((k) => [k, byChance(k)]),
        isDashed: true,
      },
    ],
  });
  const stage = `<div class="panels">
    <div class="known">${panel(given, "Given", "")}${panel(truth, "Real face", "")}</div>
    ${panel(now.sample, `Sample${count ? ` ${count}` : ""}`, "One face that could be there.")}
    ${panel(now.average, `Average${count ? ` of ${count}` : ""}`, "Of all the samples below.")}
    ${panel(mean, "One-pass mean", "With no sampling at all.")}
    ${curve}</div>
    <div class="samples">${
    counts.map((k) => picture(k <= count && frames[k].sample, `Sample ${k}`)).join("")
  }</div>`;
  let caption =
    `The network sees only the pixels that are not grey. Each sample draws the others ` +
    `in ${steps} steps. The one-pass mean takes one step, and is blurred wherever samples would differ.`;
  if (count) {
    const moral = count < length - 1
      ? "Four times as many samples halve that distance."
      : now.distance > 1.3 * byChance(count)
      ? "The rest is there because the network's draws and its one-pass answer don't quite agree."
      : `So one pass gives nearly the same best guess as ${count} samples of ${steps} passes each.`;
    caption = `The average of ${many(count, "sample")} lies <b>${
      tenths(now.distance)
    }</b> levels from the one-pass mean, and chance alone would leave ${
      tenths(byChance(count))
    }. ${moral}`;
  }
  return { stage, caption, progress: `${count} of ${length - 1} samples` };
}

function figure(frames, rows) {
  const [{ percents, methods, given, truth }, ...made] = frames;
  const samples = [1, 2, 3, 4].map((number) => `Sample ${number}`);
  const titles = ["Given", ...samples, "Their average", "No network", "Real face"];
  const grid = percents.map((percent, row) => {
    const fills = row < rows ? made[row].pictures : Array(titles.length - 2).fill("");
    const cells = [given[row], ...fills, truth].map((address, at) => picture(address, titles[at]));
    const newest = row + 1 === rows ? 'class="now"' : "";
    return `<b ${newest}>${percent}% <small>hidden</small></b>${cells.join("")}`;
  });
  const names = [...methods.slice(0, -1), "No network: a smooth fill"];
  const colours = [chart.ORANGE, chart.BLUE, chart.GREEN, chart.GREY];
  const scores = made.flatMap((row) => row.scores).filter((score) => score !== null);
  const curves = chart({
    title: "PSNR against the share of pixels that is hidden",
    size: isNarrow() ? [360, 300] : [400, 430],
    x: { title: "Pixels hidden", ticks: [50, 60, 70, 80, 90, 98], unit: "%" },
    y: {
      ...chart.decibels([10, 34, ...scores]),
      title: "Peak signal-to-noise ratio: higher is nearer",
    },
    legend: "right",
    lines: names.map((name, at) => ({
      name,
      colour: colours[at],
      points: made.slice(0, rows).map((row, index) => [percents[index], row.scores[at]])
        .filter(([, score]) => score !== null),
    })),
  });
  const heads = titles.map((title) => `<span>${title}</span>`).join("");
  const stage = `<div class="grid"><span></span>${heads}${grid.join("")}</div>${curves}`;
  let caption = "Grey pixels are hidden. The network sees only the first picture of each row, " +
    "and never the last.";
  if (rows) {
    const [one, averaged, mean, smooth] = made[rows - 1].scores.map(tenths);
    caption = `With ${percents[rows - 1]}% hidden, one sample scores <b>${one}</b> dB, the ` +
      `average of four <b>${averaged}</b>, the network's mean from one pass <b>${mean}</b>, and a ` +
      `smooth fill with no network <b>${smooth}</b>. A sample makes up detail, which looks real ` +
      "but is seldom the true one. An average blurs it away, and so scores higher.";
  }
  return { stage, caption, progress: `${rows} of ${percents.length} rows` };
}

// With the milliseconds for which a frame stays, given how many there are.
globalThis.SCENES = {
  blocks: { draw: blocks, pace: (length) => Math.min(1200, 14000 / length) },
  average: { draw: average, pace: () => 450 },
  figure: { draw: figure, pace: () => 2200 },
};
