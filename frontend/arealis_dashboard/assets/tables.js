// A table too wide for its place is laid out a row to a paragraph, as a clipped number reads as another number.
(() => {
  const TABLES = ".table:not(.scrolls)";

  function fit(host) {
    host.removeAttribute("data-stacked");
    if (host.scrollWidth <= host.clientWidth + 1) return;
    const labels = [...host.querySelectorAll("th")].map((heading) => heading.textContent);
    for (const cell of host.querySelectorAll("td")) cell.dataset.label = labels[cell.cellIndex] ?? "";
    host.setAttribute("data-stacked", "");
  }

  let asked = false;
  function fitAll() {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      document.querySelectorAll(TABLES).forEach(fit);
    });
  }

  const holdsTable = (node) => node instanceof HTMLElement && (node.closest(TABLES) || node.querySelector(TABLES));
  new MutationObserver((changes) => {
    if (changes.some(({ target, addedNodes }) => (target.parentElement ?? target).closest(TABLES) || [...addedNodes].some(holdsTable))) fitAll();
  }).observe(document.body, { subtree: true, childList: true, characterData: true });
  addEventListener("resize", fitAll);
  document.addEventListener("toggle", fitAll, true);
})();
