// The address says what is chosen at this instant, which the server may not have heard of yet.
const input = (name) => document.querySelector(`#${name} input`);
let tapped = null; // a sample that the menu does not show yet

document.addEventListener("click", ({ target }) => {
  const sample = target.closest("#samples button")?.dataset.name;
  if (sample) tapped = sample;
  else if (target.closest("#faces")) tapped = null;
}, true);
document.addEventListener("focusin", ({ target }) => target.closest("#choice") && (tapped = null));
watch("value", () => (tapped = null));

element.addEventListener("click", ({ target }) => {
  if (!target.closest("button")) return;
  const choice = tapped ?? input("choice").value;
  const href = `visit/${visitSession}/photo?${new URLSearchParams({
    choice,
    sharpen: input("sharpen").checked,
  })}`;
  Object.assign(document.createElement("a"), { href, download: "filled.png" }).click();
});
