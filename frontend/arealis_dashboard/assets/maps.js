// Draws the maps and the slider. Python sends each outline once, as SVG paths, and then only fills and words.
(() => {
  const PLAY_MS = 450, SETTLE_MS = 350, MOST_ZOOM = 40;
  const outlines = new Map(), maps = new WeakMap(), sliders = new WeakMap(), ours = new WeakSet();
  let patterns = 0;

  function make(tag, attributes = {}, ...children) {
    const inSvg = ["svg", "g", "path", "pattern"].includes(tag);
    const element = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    ours.add(element);
    return element;
  }

  async function fetched(url) {
    const answer = await fetch(url).catch(() => null);
    if (!answer?.ok) throw new Error((await answer?.json().catch(() => null))?.error?.message ?? "Arealis cannot be reached.");
    return answer.json();
  }

  class RegionMap {
    constructor(host, outline, small) {
      Object.assign(this, { host, outline, small, fills: [] });
      const hatch = `hatch-${patterns++}`;
      this.regions = outline.paths.map((d, index) => make("path", { d, "data-region": outline.regions[index] }));
      this.pattern = make("pattern", { id: hatch, width: 1, height: 1, patternUnits: "userSpaceOnUse" });
      this.pattern.append(make("path", { d: "M0 .4h1", class: "hatch-line" }), make("path", { d: "M0 .6h1", class: "hatch-line light" }));
      this.layers = Object.fromEntries(["hatched", "outlined", "selected", "hovered"].map((name) => [name, make("path", { class: name })]));
      this.layers.hatched.setAttribute("fill", `url(#${hatch})`);
      this.lines = make("g", { class: "lines" });
      const shapes = make("g", { class: "regions" }, ...this.regions), frames = make("path", { class: "frames", d: outline.frames });
      this.svg = make("svg", small ? { "aria-hidden": true } : { role: "img" }, this.pattern, frames, shapes, this.lines, ...Object.values(this.layers));
      this.subtitle = make("p", { class: "map-subtitle" });
      host.replaceChildren(this.svg, this.subtitle);
      if (small) host.style.aspectRatio = Math.min(2.2, Math.max(1, outline.width / outline.height));
      this.zoom(0);
      new ResizeObserver(() => this.zoom(1)).observe(this.svg);
      if (!small) this.listen();
    }

    show(settings) {
      this.settings = settings;
      this.svg.classList.toggle("clickable", Boolean(settings.clickable));
      this.trace("selected", settings.selected == null ? [] : [settings.selected]);
      this.paint(settings.figure);
    }

    trace(layer, regions = []) {
      this.layers[layer].setAttribute("d", regions.map((region) => this.outline.paths[region]).join(""));
    }

    paint(figure) {
      this.figure = figure;
      figure.fills.forEach((fill, index) => fill === this.fills[index] || this.regions[index].setAttribute("fill", fill));
      this.fills = figure.fills;
      this.trace("hatched", figure.hatched);
      if (this.small) return;
      this.trace("outlined", figure.outlined);
      const segments = (pairs) => pairs.map((pair) => `M${pair.map((end) => this.outline.centres[end]).join("L")}`).join("");
      this.lines.replaceChildren(...Object.entries(figure.lines).map(([stroke, pairs]) => make("path", { stroke, d: segments(pairs) })));
      for (const [stroke, lines] of Object.entries(figure.borders))
        this.lines.append(make("path", { stroke, class: "border", d: lines.map((points) => `M${points.join("L")}`).join("") }));
      this.subtitle.textContent = figure.subtitle;
      this.svg.setAttribute("aria-label", `Map: ${figure.title}, ${figure.subtitle}`);
      this.describe(this.hovered);
    }

    // A factor of 0 shows the whole map.
    zoom(factor, [dx, dy] = [0, 0]) {
      const { width, height } = this.outline, clamp = (value, low, high) => Math.min(high, Math.max(low, value));
      this.scale = factor ? clamp(this.scale * factor, 1, MOST_ZOOM) : 1;
      const whole = this.scale === 1, [w, h] = [width, height].map((side) => (1.02 * side) / this.scale);
      this.centre = whole ? [width / 2, height / 2] : [clamp(this.centre[0] + dx, 0, width), clamp(this.centre[1] + dy, 0, height)];
      this.svg.setAttribute("viewBox", [this.centre[0] - w / 2, this.centre[1] - h / 2, w, h].join(" "));
      this.unit = Math.max(w / (this.svg.clientWidth || 600), h / (this.svg.clientHeight || 600));
      this.pattern.setAttribute("patternTransform", `rotate(-45) scale(${this.unit * (this.small ? 4.5 : 6)})`);
      // Borders thin as regions shrink on the screen, or they would grey the colours.
      const regionPixels = Math.sqrt((width * height) / this.regions.length) / this.unit;
      this.svg.style.setProperty("--border", Math.min(0.55, regionPixels / 70));
      this.svg.classList.toggle("zoomed", !whole);
    }

    describe(region) {
      this.hovered = region;
      this.tip.hidden = !(region >= 0);
      this.trace("hovered", this.tip.hidden ? [] : [region]);
      if (this.tip.hidden) return;
      const lines = this.figure.hover[region].split("\n").map((line) => make("div", {}, line));
      this.tip.replaceChildren(make("strong", {}, this.outline.names[region]), ...lines);
    }

    listen() {
      this.tip = make("div", { class: "map-tip", hidden: "" });
      const buttons = [["−", "Zoom out", 1 / 1.8], ["+", "Zoom in", 1.8], ["Fit", "Fit the whole map", 0]].map(([text, label, factor]) =>
        Object.assign(make("button", { type: "button", "aria-label": label }, text), { onclick: () => this.zoom(factor) }));
      this.host.append(this.tip, make("div", { class: "map-zoom" }, ...buttons));
      let dragged = 0;
      this.svg.onpointerdown = () => (dragged = 0);
      this.svg.onpointerleave = () => this.describe(-1);
      this.svg.onpointermove = (event) => {
        if (event.buttons && this.scale > 1) {
          dragged += Math.hypot(event.movementX, event.movementY);
          return this.zoom(1, [-event.movementX * this.unit, -event.movementY * this.unit]);
        }
        const region = this.regions.indexOf(event.target);
        if (region !== this.hovered) this.describe(region);
        this.tip.style.left = `${Math.min(event.clientX + 16, innerWidth - this.tip.offsetWidth - 20)}px`;
        this.tip.style.top = `${Math.min(event.clientY + 16, innerHeight - this.tip.offsetHeight - 8)}px`;
      };
      this.svg.onclick = (event) => {
        const region = this.regions.indexOf(event.target);
        if (!this.settings.clickable || dragged > 4 || region < 0) return;
        if (this.figure.picks) return this.pick(this.figure.picks, this.outline.regions[region]);
        window.arealis.go(window.arealis.moved({ region: region === this.settings.selected ? null : this.outline.regions[region] }));
      };
    }

    pick(key, id) {
      const ids = new Set(new URLSearchParams(location.search).get(key)?.split("|"));
      if (!ids.delete(id)) ids.add(id);
      window.arealis.go(window.arealis.moved({ [key]: [...ids].join("|") || null }));
    }

    frame(period) {
      const url = new URL(this.settings.frames, location.href);
      url.searchParams.set("period", period);
      return fetched(url);
    }
  }

  async function drawMap(host) {
    const text = host.dataset.map, settings = JSON.parse(text), url = settings.outline;
    if (!outlines.has(url)) outlines.set(url, fetched(url));
    host.ariaBusy = "true";
    try {
      const outline = await outlines.get(url);
      if (host.dataset.map !== text) return;
      if (maps.get(host)?.outline !== outline || !host.firstChild) maps.set(host, new RegionMap(host, outline, settings.small));
      maps.get(host).show(settings);
    } catch (error) {
      outlines.delete(url);
      host.textContent = `The map could not be drawn. ${error.message}`;
    }
    host.ariaBusy = null;
  }

  class Slider {
    constructor(host) {
      this.host = host;
      this.range = make("input", { type: "range", min: 0, "aria-label": "Period" });
      this.button = make("button", { type: "button", class: "button" }, "Play");
      this.ends = [make("span", { class: "quiet" }), make("span", { class: "quiet" })];
      this.caption = make("p", { class: "quiet" });
      this.course = make("svg", { "aria-hidden": true, preserveAspectRatio: "none" });
      host.replaceChildren(this.button, this.ends[0], make("div", { class: "track" }, this.caption, this.course, this.range), this.ends[1]);
      this.range.oninput = () => this.step();
      this.button.onclick = () => (this.playing ? this.pause() : this.play());
    }

    get maps() {
      return [...this.host.parentNode.querySelectorAll(".map-host")].map((host) => maps.get(host)).filter(Boolean);
    }

    show(settings) {
      if (this.busy && settings.periods.length === this.settings.periods.length) return; // the page is behind the slider
      this.settings = settings;
      this.range.max = settings.periods.length - 1;
      this.range.value = settings.position;
      this.ends.forEach((end, index) => (end.textContent = settings.labels.at(-index)));
      this.caption.hidden = !settings.course;
      this.course.style.display = settings.course ? "" : "none";
      if (settings.course) this.drawCourse(settings.course);
      this.point(settings.position);
    }

    // One unit across for each period, so that the curve lines up with the thumb. It stands on zero.
    drawCourse({ fitted, lower, upper, observed }) {
      const top = Math.max(...upper, ...observed) || 1, at = (values, period) => `${period},${1 - values[period] / top}`;
      const known = (values) => values.flatMap((value, period) => (value === null ? [] : [period]));
      const points = (values) => known(values).map((period) => at(values, period));
      const paths = {
        band: `M${[...points(upper), ...points(lower).reverse()].join("L")}Z`,
        fitted: `M${points(fitted).join("L")}`,
        observed: points(observed).map((point) => `M${point}h0`).join(""),
      };
      this.cursor = make("path", { class: "cursor" });
      this.course.setAttribute("viewBox", `0 0 ${fitted.length - 1} 1`);
      this.course.replaceChildren(...Object.entries(paths).map(([name, d]) => make("path", { class: name, d })), this.cursor);
    }

    // Only ever called with the position that the maps show.
    point(position) {
      this.position = Number(position);
      this.range.setAttribute("aria-valuetext", this.settings.labels[position]);
      if (!this.settings.course) return;
      this.cursor.setAttribute("d", `M${position},0v1`);
      this.caption.textContent = this.settings.course.captions[position];
    }

    address(position) {
      history.replaceState(null, "", window.arealis.moved({ period: this.settings.periods[position] }));
    }

    // The maps alone, one request at a time, always for the newest position. The rest of the page is dimmed, and
    // follows once the slider rests.
    async step() {
      clearTimeout(this.settling);
      this.busy = true;
      if (this.fetching) return;
      this.fetching = true;
      const page = location.pathname;
      try {
        for (let position; position !== this.range.value && this.host.isConnected; ) {
          position = this.range.value;
          const shown = this.maps, figures = await Promise.all(shown.map((map) => map.frame(this.settings.periods[position])));
          if (location.pathname !== page) break;
          shown.forEach((map, index) => map.paint(figures[index]));
          this.point(position);
          this.address(position);
          document.body.classList.add("behind");
        }
      } catch (error) {
        const [wanted, kept] = [this.range.value, this.position].map((position) => this.settings.labels[position]);
        window.arealis.toast(`${wanted} could not be shown, so this is still ${kept}. ${error.message}`, { failed: true });
        this.range.value = this.position;
        this.pause();
      }
      this.fetching = false;
      if (!this.playing) this.settle();
    }

    settle() {
      clearTimeout(this.settling);
      this.settling = setTimeout(() => {
        this.busy = false;
        window.arealis.draw(true);
      }, SETTLE_MS);
    }

    // Where tables or downloads stand beside the maps, Play asks for the whole page, so that all move together.
    turn(position) {
      if (!document.querySelector(".side, .saves a")) {
        this.range.value = position;
        return this.step();
      }
      const undo = location.pathname + location.search;
      this.busy = false;
      this.turning = true;
      this.address(position);
      window.arealis.draw(true, { undo });
    }

    drawn({ refused }) {
      this.turning = false;
      if (refused) this.pause();
      if (this.busy) return;
      // An answer that repeats the last one changes no attribute, although the slider may have moved in between.
      this.show(JSON.parse(this.host.dataset.slider));
      for (const map of this.maps) if (map.figure !== map.settings.figure) map.paint(map.settings.figure);
    }

    play() {
      const last = () => this.settings.periods.length - 1;
      const advance = () => {
        if (sliders.get(this.host) !== this || !this.host.isConnected) return this.pause();
        if (this.fetching || this.turning) return;
        this.position === last() ? this.pause() : this.turn(this.position + 1);
      };
      this.button.textContent = "Pause";
      this.playing = setInterval(advance, PLAY_MS);
      if (this.position === last()) this.turn(0);
    }

    pause() {
      clearInterval(this.playing);
      this.playing = null;
      this.turning = false;
      this.button.textContent = "Play";
      if (this.busy) this.settle();
    }
  }

  document.addEventListener("drawn", ({ detail }) => {
    const slider = sliders.get(document.querySelector("[data-slider]"));
    slider?.drawn(detail);
    if (!slider?.busy) document.body.classList.remove("behind");
  });

  function drawSlider(host) {
    if (!sliders.has(host) || !host.firstChild) sliders.set(host, new Slider(host));
    sliders.get(host).show(JSON.parse(host.dataset.slider));
  }

  function drawDrop(host) {
    const { role, title, hint } = JSON.parse(host.dataset.drop);
    const input = make("input", { type: "file", name: role, ...(role === "regions" && { multiple: "" }) });
    const chosen = make("span", { class: "chosen" }, "Drop here, or click to choose");
    input.onchange = () => (chosen.textContent = [...input.files].map((file) => file.name).join(", ") || "Nothing chosen");
    host.replaceChildren(make("label", {}, make("strong", {}, title), make("span", { class: "quiet" }, hint), chosen, input));
  }

  // React reuses a host's element for other content, and does not know of what we drew in it.
  function release(host) {
    for (const child of [...host.children]) if (ours.has(child)) child.remove();
    for (const drawn of [maps, sliders]) drawn.delete(host);
    host.ariaBusy = null;
  }

  // Dash owns the hosts and their attributes; what is inside them is ours.
  const DRAWERS = { "data-map": drawMap, "data-slider": drawSlider, "data-drop": drawDrop };
  new MutationObserver((changes) => {
    for (const { target, attributeName, addedNodes } of changes) {
      if (attributeName) target.hasAttribute(attributeName) ? DRAWERS[attributeName](target) : release(target);
      for (const node of addedNodes) {
        if (!(node instanceof HTMLElement)) continue;
        for (const [attribute, drawHost] of Object.entries(DRAWERS))
          for (const host of [node, ...node.querySelectorAll(`[${attribute}]`)]) if (host.hasAttribute(attribute)) drawHost(host);
      }
    }
  }).observe(document.body, { subtree: true, childList: true, attributeFilter: Object.keys(DRAWERS) });
})();
