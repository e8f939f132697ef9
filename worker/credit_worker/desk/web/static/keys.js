// Single keys move about. None of them signs anything, and the pages work without this.
addEventListener("keydown", (event) => {
  if (event.target.matches("input, textarea, select")) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const rows = [...document.querySelectorAll("[data-row]")];
  const step = { j: 1, k: -1 }[event.key];
  const target = step
    ? rows[Math.max(rows.indexOf(document.activeElement) + step, 0)]
    : [...document.querySelectorAll("[data-key]")].find((element) => element.dataset.key === event.key);
  if (!target) return;
  event.preventDefault();
  step || target.matches("input, textarea") ? target.focus() : target.click();
  if (target.matches("input")) target.select();
});
