// The address says which screen, tab and sampler are on show, so a link can set each, and the
// browser's Back undoes each. The page is never loaded anew, which would end the visit.
const all = (selector) => [...document.querySelectorAll(selector)];
const KEPT = ["sampler", "tab", "__theme"]; // on the way from one screen to another
// For each name in the address: its values, of which the first is the usual, and their controls.
const SWITCHES = {
  sampler: { values: Object.keys(props.samplers), controls: () => all("#sampler input") },
  tab: { values: ["fill", "pixels"], controls: () => all("#tabs [role=tab]") },
};
let isFollowing = false;

function follow() {
  const asked = new URLSearchParams(location.search);
  const links = [...element.querySelectorAll(".ideas a[href^='?']")];
  const current = links.find((link) => link.search === `?idea=${asked.get("idea")}`);
  for (const link of links) link.ariaCurrent = link === current ? "page" : null;
  document.documentElement.dataset.idea = current ? asked.get("idea") : "none";
  for (const [name, { values, controls }] of Object.entries(SWITCHES)) {
    const control = controls()[Math.max(0, values.indexOf(asked.get(name)))];
    isFollowing = true;
    if (control && !control.checked && control.ariaSelected !== "true") control.click();
    isFollowing = false;
  }
  dispatchEvent(new Event("navigated"));
}

function remember(asked) {
  const search = asked.size ? `?${asked}` : "";
  if (search !== location.search) history.pushState(null, "", location.pathname + search);
}

document.addEventListener("click", (event) => {
  const now = new URLSearchParams(location.search), link = event.target.closest("a[href^='?']");
  if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    const asked = new URLSearchParams(link.search);
    for (const name of KEPT) if (now.has(name)) asked.set(name, now.get(name));
    if (asked.get("idea") !== now.get("idea")) scrollTo(0, 0);
    remember(asked);
    follow();
  }
  for (const [name, { values, controls }] of Object.entries(SWITCHES)) {
    const at = controls().findIndex((control) => control.contains(event.target));
    if (at < 0 || isFollowing) continue;
    if (at) now.set(name, values[at]);
    else now.delete(name);
    remember(now);
  }
}, true);
addEventListener("popstate", follow);
watch("value", follow); // which comes once the whole page is there
follow();
