// What a typed search finds in a list: by name or by id, whatever the case, accents and punctuation.
(() => {
  // Letters that Unicode does not take apart into a base and an accent.
  const PLAIN = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" };
  const folded = (text) =>
    text.toLowerCase().normalize("NFKD").replace(/./gu, (letter) => PLAIN[letter] ?? letter).replace(/[^\p{L}\p{N}]/gu, "");
  const withoutZeros = (id) => id.replace(/^0+(?=.)/, "");

  // Best first, since Enter takes the first.
  function search({ options, search, limit = Infinity }) {
    const wanted = folded(search), typed = search.trim();
    if (!wanted) return options.filter(({ label }) => label.includes(typed)).slice(0, limit);
    const tiers = [[], [], [], []];
    for (const option of options) {
      const name = folded(option.label), id = folded(option.value);
      const fits = [name === wanted, withoutZeros(id) === withoutZeros(wanted), name.startsWith(wanted), name.includes(wanted) || id.includes(wanted)];
      tiers[fits.indexOf(true)]?.push(option);
    }
    return tiers.flat().slice(0, limit);
  }

  // Enter takes the option that is highlighted. Mantine keeps its own index of it, and resets that on a timer once the
  // list opens; a busy browser runs that timer after the typing.
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing || !event.target.matches("input[data-expanded]")) return;
    const list = document.getElementById(event.target.getAttribute("aria-controls"));
    const highlighted = list?.querySelector("[data-combobox-selected]");
    if (!highlighted) return;
    event.preventDefault();
    event.stopPropagation();
    highlighted.click();
  }, { capture: true });

  window.dashMantineFunctions = { ...window.dashMantineFunctions, search };
})();
