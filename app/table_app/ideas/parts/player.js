// Play, pause, step and scrub, for a film whose frames are all in the browser already.
import { patch } from "./elements.js";

/** A Streamlit component, from `draw(film, frame, index)`, which describes a frame's panels. */
export function player(name, draw) {
  return ({ parentElement, data: film }) => {
    const part = (selector) => parentElement.querySelector(selector);
    const last = film.frames.length - 1;
    let index = 0;
    let timer;

    function go(to, plays = false) {
      clearTimeout(timer);
      index = Math.min(Math.max(to, 0), last);
      const frame = film.frames[index];
      timer = plays && index < last ? setTimeout(go, 1000 * frame.seconds, index + 1, true) : null;
      patch(part(".picture"), draw(film, frame, index));
      part(".caption").textContent = frame.caption;
      // A screen reader announces the frames that its user steps to, and not a running film.
      part(".caption").ariaLive = timer ? "off" : "polite";
      part(".play").textContent = timer ? "Pause" : index && index === last ? "Play again" : "Play";
      part(".count").textContent = `${index + 1} / ${last + 1}`;
      part("input").value = index;
    }

    part(".picture").className = `picture ${name}`;
    part(".controls").inert = last === 0;
    part("input").max = last;
    part("input").oninput = (event) => go(event.target.valueAsNumber);
    part(".back").onclick = () => go(index - 1);
    part(".forward").onclick = () => go(index + 1);
    part(".play").onclick = () => timer ? go(index) : go(index === last ? 0 : index, true);
    go(0, !matchMedia("(prefers-reduced-motion: reduce)").matches);
    return () => clearTimeout(timer);
  };
}
