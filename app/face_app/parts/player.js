// Plays the film of the screen that the address names. Its frames come as the server makes them.
const one = (selector) => element.querySelector(selector);
const scrub = one("input"), stage = one(".stage"), caption = one(".caption");
let film = { frames: [] }, at = 0, isPlaying = false, timer = null;

const last = () => (film.frames[0]?.length ?? 1) - 1;
const lastMade = () => Math.max(0, film.frames.length - 1);

// Marks the chosen value of each option, and returns them all.
function options(idea) {
  const asked = new URLSearchParams(location.search), chosen = {};
  const groups = element.querySelectorAll(`[data-only="${idea}"]`);
  for (const { dataset: { option, usual }, children } of groups) {
    const isValid = [...children].some((link) => link.dataset.value === asked.get(option));
    chosen[option] = isValid ? asked.get(option) : usual;
  }
  for (const group of groups) {
    for (const link of group.querySelectorAll("a")) {
      const { option } = group.dataset, { value } = link.dataset;
      link.setAttribute("href", `?${new URLSearchParams({ idea, ...chosen, [option]: value })}`);
      link.ariaCurrent = value === chosen[option];
    }
  }
  return chosen;
}

function load() {
  const idea = new URLSearchParams(location.search).get("idea");
  const address = Object.hasOwn(SCENES, idea) &&
    `film/${props.value.name}/${idea}?${new URLSearchParams(options(idea))}`;
  one(".notice").textContent = props.value.notice;
  if (address !== film.address) {
    film.stream?.close();
    film = { idea, address, frames: [] };
    at = 0;
    isPlaying = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    if (address) receive();
  }
  show();
}

function receive() {
  const stream = film.stream = new EventSource(film.address);
  let index;
  stream.onopen = () => (index = 0); // after a lost connection, the server starts over
  stream.onmessage = ({ data }) => {
    film.frames[index++] = JSON.parse(data);
    if (lastMade() === last()) stream.close();
    if (!timer) show();
  };
  stream.addEventListener("failure", ({ data }) => {
    stream.close();
    film.failure = data;
    show();
  });
}

// `at` is the frame that is wanted. Until it has come, the last one stands in.
function show() {
  clearTimeout(timer);
  timer = null;
  const scene = film.frames.length && SCENES[film.idea], shown = Math.min(at, lastMade());
  const drawn = scene ? scene.draw(film.frames, shown) : { caption: "The network is drawing." };
  if (scene && shown === last()) isPlaying = false;
  if (scene && isPlaying && shown === at) {
    timer = setTimeout(() => go(at + 1, true), scene.pace(last() + 1));
  }
  stage.className = `stage ${film.idea}`;
  stage.innerHTML = drawn.stage ?? "";
  caption.innerHTML = film.failure ?? drawn.caption;
  caption.ariaLive = isPlaying ? "off" : "polite";
  one(".progress").textContent = shown < at ? "Drawing…" : drawn.progress ?? "";
  const isOver = scene && at === last();
  one("[data-do=play]").textContent = isPlaying ? "Pause" : isOver ? "Play again" : "Play";
  one("[data-do=back]").disabled = !at;
  one("[data-do=forward]").disabled = at === last();
  Object.assign(scrub, { max: last(), value: at });
}

function go(frame, playsOn = false) {
  at = frame;
  isPlaying = playsOn;
  show();
}

const actions = {
  play: () => isPlaying ? go(Math.min(at, lastMade())) : go(at === last() ? 0 : at, true),
  back: () => go(Math.max(Math.min(at, lastMade()) - 1, 0)),
  forward: () => go(at + 1),
};

element.addEventListener("click", ({ target }) => actions[target.dataset.do]?.());
scrub.oninput = () => go(scrub.valueAsNumber);
addEventListener("navigated", load);
watch("value", load);
load();
