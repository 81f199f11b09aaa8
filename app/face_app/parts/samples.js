element.addEventListener("click", ({ target }) => {
  const name = target.closest("button")?.dataset.name;
  if (name) trigger("select", { name });
});
