// Navigation and actions. The address holds every choice; Python turns it into the page.
(() => {
  const REDRAW_MS = 1000, PATIENCE_MS = 3000, TOAST_MS = 6000;
  const here = () => location.pathname + location.search;
  const send = (store, data) => window.dash_clientside.set_props(store, { data: { ...data, at: performance.now() } });
  let redraw, watch, fade, drawn, acting = false, unreachable = false;

  function toast(message, { failed = false, stays = false } = {}) {
    const box = document.getElementById("toast");
    clearTimeout(fade);
    box.replaceChildren();
    if (!message) return;
    const close = Object.assign(document.createElement("button"), { textContent: "Dismiss", onclick: () => toast() });
    box.className = failed ? "failed" : "";
    box.append(Object.assign(document.createElement("p"), { textContent: message }), close);
    if (!failed && !stays) fade = setTimeout(toast, TOAST_MS);
  }

  // An answer that is slow to come may mean that the server has stopped or the session has ended.
  function expectAnswer() {
    clearInterval(watch);
    watch = setInterval(async () => {
      const session = await fetch("/api/v1/session").then((answer) => answer.json()).catch(() => null);
      if (session && (unreachable || (session.accounts && !session.user))) location.reload();
      unreachable = !session;
      if (unreachable) toast("Arealis cannot be reached. This page will carry on when it is back.", { failed: true });
    }, PATIENCE_MS);
  }

  // If the page is refused, the address goes back to `undo`, and the field with this `label` is blamed.
  function draw(quietly, { undo, label } = {}) {
    clearTimeout(redraw);
    if (!quietly) document.getElementById("page").setAttribute("aria-busy", "true");
    expectAnswer();
    send("address", { url: here(), undo, label });
  }

  function go(url, change) {
    if (url === "/sign-in") return location.assign(url);
    if (url !== here()) history.pushState(null, "", url);
    draw(false, change);
  }

  function moved(move) {
    const query = new URLSearchParams(location.search);
    for (const [key, value] of Object.entries(move)) value === null ? query.delete(key) : query.set(key, value);
    return location.pathname + (query.size ? `?${query}` : "");
  }

  function act(asked) {
    if (acting) return;
    acting = true;
    clearTimeout(redraw);
    toast();
    document.getElementById("page").setAttribute("aria-busy", "true");
    expectAnswer();
    // A field left by this very click has yet to reach the address.
    setTimeout(() => send("action", { ...JSON.parse(asked), url: here() }), 100);
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-action]"), link = event.target.closest('a[href^="/"]');
    if (button) return act(button.dataset.action);
    const elsewhere = event.ctrlKey || event.metaKey || event.shiftKey;
    if (!link || elsewhere || link.pathname.startsWith("/api/")) return;
    event.preventDefault();
    const target = new URL(link.href), period = (url) => new URLSearchParams(url.search).get("period");
    // The slider may have moved on since the link was drawn.
    const inherited = target.pathname === drawn?.pathname && period(target) === period(drawn);
    if (inherited && period(location) && period(location) !== period(drawn)) target.searchParams.set("period", period(location));
    go(target.pathname + target.search);
  });
  document.addEventListener("submit", (event) => {
    if (!event.target.dataset.submit) return;
    event.preventDefault();
    act(event.target.dataset.submit);
  });
  window.addEventListener("popstate", () => draw());
  // A browser may bring a page back from memory, although its reader has signed out since.
  window.addEventListener("pageshow", (event) => event.persisted && location.reload());

  // A value of the spec goes into the address as JSON, and any other as plain text.
  const written = (key, value) =>
    key.startsWith("spec.") ? JSON.stringify(value) : value === null || value === "" ? null : String(value);

  window.arealis = { go, moved, draw, toast };
  window.dash_clientside = {
    ...window.dash_clientside,
    arealis: {
      start: () => void setTimeout(draw),
      shown(page) {
        if (!page) return;
        const main = document.getElementById("page");
        if (!acting) {
          clearInterval(watch);
          main.removeAttribute("aria-busy");
        }
        if (page.refused) {
          history.replaceState(null, "", page.url);
          toast(page.refused, { failed: true });
        }
        document.title = `${page.title} · Arealis`;
        if (drawn && drawn.pathname !== location.pathname) {
          main.focus();
          window.scrollTo(0, 0);
        }
        drawn = new URL(page.url, location.origin);
        clearTimeout(redraw);
        if (page.live) redraw = setTimeout(() => draw(true), REDRAW_MS);
        document.dispatchEvent(new CustomEvent("drawn", { detail: page }));
      },
      acted(outcome) {
        if (!outcome) return;
        acting = false;
        toast(outcome.message, outcome);
        if (!outcome.failed) return go(outcome.go || here());
        clearInterval(watch);
        document.getElementById("page").removeAttribute("aria-busy");
      },
      changed(values, flags, shownValues, shownFlags) {
        const inputs = window.dash_clientside.callback_context.inputs_list.flat();
        const shown = [...shownValues, ...shownFlags], move = {};
        const now = new URLSearchParams(location.search);
        let label;
        inputs.forEach(({ id, value = null }, index) => {
          const key = id.live ?? id.flag, before = written(key, JSON.parse(shown[index])), after = written(key, value);
          if (after === before || after === now.get(key)) return;
          move[key] = after;
          label = document.getElementById(JSON.stringify(id))?.labels?.[0]?.textContent;
        });
        if ("covariate" in move) move.increment = null;
        if (!Object.keys(move).length) return;
        toast();
        go(moved(move), { undo: here(), label });
      },
    },
  };
})();
