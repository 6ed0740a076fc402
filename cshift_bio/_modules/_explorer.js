// Find a gene, and open a module or a gene. The data come from _explorer.py.
(() => {
  const MOST_OFFERED = 12;
  const WIDTH = 440;
  const LINE = 16;
  const { add, button } = page;
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const bytes = (text) => new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const [partners, correlations, memberships, eigengenes] = [data.partners, data.correlations, data.memberships, data.eigengenes].map(bytes);
  const keys = data.genes.map((name, gene) => [name, ...data.symbols[gene].split(" /// ")].map((s) => s.trim().toLowerCase()));
  const label = (gene) => (data.symbols[gene] ? `${data.symbols[gene]} (${data.genes[gene]})` : data.genes[gene]);
  const membership = (gene) => memberships.getInt16(2 * gene, true) / 1e4;

  const explorer = document.getElementById("explorer");
  const prompt = "A gene's name or symbol";
  const box = Object.assign(add(explorer, "input"), { id: "search", type: "search", placeholder: prompt, ariaLabel: prompt, autocomplete: "off" });
  const panel = Object.assign(add(explorer, "div", "", "panel"), { id: "search-result" });

  // The keyboard follows a click to the panel, and Escape leads back.
  let origin = box;
  function open(show, which, from) {
    if (!panel.contains(from)) origin = from;
    panel.replaceChildren();
    show(which);
    Object.assign(panel.querySelector("h3"), { tabIndex: -1 }).focus();
    box.scrollIntoView();
  }
  panel.addEventListener("keydown", (event) => event.key === "Escape" && origin.focus());
  const geneLink = (gene, text = label(gene)) => (parent) => button(parent, text, (event) => open(showGene, gene, event.target));
  const moduleLink = (module, text = module) => (parent) => button(parent, text, (event) => open(showModule, module, event.target));

  function showGene(gene) {
    const module = data.labels[gene];
    add(panel, "h3", label(gene));
    const about = add(panel, "p", module ? "In module " : "In no module.");
    if (module) {
      moduleLink(module, `${module}: ${data.modules[module - 1].name}`)(about);
      about.append(`, with a membership of ${membership(gene).toFixed(2)}. Its strongest partners:`);
    }
    const rows = [];
    for (let at = gene * data.width; at < (gene + 1) * data.width; at++) {
      const partner = partners.getInt32(4 * at, true);
      if (partner < 0) break;
      const own = data.labels[partner];
      rows.push([geneLink(partner), (correlations.getInt8(at) / 100).toFixed(2), own ? moduleLink(own) : ""]);
    }
    page.table(panel, ["partner", "correlation", "module"], rows, ["correlation", "module"]);
  }

  function showModule(module) {
    const about = data.modules[module - 1];
    const genes = [...data.labels.keys()].filter((gene) => data.labels[gene] === module).sort((a, b) => membership(b) - membership(a));
    add(panel, "h3", `Module ${module}: ${about.name}`);
    add(panel, "p", about.text);
    const pair = add(panel, "div", "", "pair");
    drawNetwork(add(pair, "div"), module);
    if (data.traits.length) offerTraits(add(pair, "div"), module);
    if (about.pathways) {
      add(panel, "h4", "Pathways");
      if (about.pathways.length) page.table(panel, ["gene set", "overlap", "fold", "q value"], about.pathways, ["overlap", "fold", "q value"]);
      else add(panel, "p", "No gene set is a finding here.");
    }
    add(panel, "h4", "Genes");
    page.table(panel, ["gene", "membership"], genes.map((gene) => [geneLink(gene), membership(gene).toFixed(2)]), ["membership"]);
  }

  function shape(parent, tag, attributes, text = "") {
    const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
    made.textContent = text.replace(/[\0-\x1f]/g, " ");
    return made;
  }

  // Its titles lie above the height that is drawn on, so that a saved figure says what it shows.
  function canvas(parent, height, titles, caption) {
    const figure = add(parent, "figure");
    const above = LINE * titles.length + 6;
    const looks = { width: WIDTH, viewBox: `0 ${-above} ${WIDTH} ${height + above}`, "font-family": "sans-serif", "font-size": 12 };
    const svg = shape(figure, "svg", { ...looks, role: "img", "aria-label": titles.join(". ") });
    titles.forEach((title, at) => write(svg, WIDTH / 2, LINE * (at + 0.5) - above, title, "middle", WIDTH));
    add(figure, "figcaption", caption);
    page.equipFigure(figure);
    return svg;
  }

  // Text that is too wide loses its end.
  function write(svg, x, y, text, anchor, room, more = {}) {
    const made = shape(svg, "text", { x, y, "text-anchor": anchor, "dominant-baseline": "central", ...more }, text);
    for (let kept = Math.min(text.length, 80); made.getComputedTextLength() > room && kept > 1; kept--) {
      made.textContent = `${made.textContent.slice(0, kept - 1)}\u2026`;
    }
    return made;
  }

  function drawNetwork(parent, module) {
    const about = data.modules[module - 1];
    add(parent, "h4", "Network");
    const height = 26 * Math.ceil(about.hubs.length / 2) + 20;
    const svg = canvas(parent, height, [`${module}: ${about.name}`], "The hubs from the top down, each linked to its strongest partners among them.");
    const places = about.ring.map(([x, y]) => [WIDTH / 2 + 95 * x, height / 2 + (height / 2 - 10) * y]);
    for (const [a, b] of about.links) {
      const bend = [WIDTH, height].map((size, axis) => (places[a][axis] + places[b][axis] + size) / 4);
      shape(svg, "path", { d: `M${places[a]}Q${bend} ${places[b]}`, stroke: "#BBBBBB", fill: "none" });
    }
    about.hubs.forEach((gene, at) => {
      const [x, y] = places[at];
      const side = Math.sign(x - WIDTH / 2);
      shape(svg, "circle", { cx: x, cy: y, r: 2 + 4.5 * membership(gene) ** 2, fill: about.colour });
      const name = data.symbols[gene].split(" /// ")[0] || data.genes[gene];
      write(svg, x + 10 * side, y, name, side < 0 ? "end" : "start", 112, { cursor: "pointer" }).addEventListener("click", () => open(showGene, gene, panel));
    });
  }

  function offerTraits(parent, module) {
    const choice = Object.assign(add(add(parent, "h4", "Eigengene by "), "select"), { ariaLabel: "Trait" });
    data.traits.forEach((trait) => add(choice, "option", trait.name));
    choice.selectedIndex = data.modules[module - 1].best_trait;
    const place = add(parent, "div");
    const draw = () => {
      place.replaceChildren();
      drawEigengene(place, module, data.traits[choice.selectedIndex]);
    };
    choice.addEventListener("change", draw);
    draw();
  }

  // Round numbers between the least and the most of some values, and where each value goes.
  function scale(values, from, to) {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const span = high - low || 1;
    const power = 10 ** Math.floor(Math.log10(span / 4));
    const step = [1, 2, 5, 10].map((times) => times * power).find((size) => span / size <= 5);
    const ticks = [];
    for (let at = Math.ceil(low / step); at * step <= high; at++) ticks.push(Number((at * step).toPrecision(10)));
    return { ticks, place: (value) => from + ((to - from) * (value - low)) / span };
  }

  // Groups lie in rows, where their names have room.
  function drawEigengene(parent, module, trait) {
    const about = data.modules[module - 1];
    const points = trait.values.flatMap((value, at) => {
      const score = eigengenes.getInt8((module - 1) * trait.values.length + at);
      return value === null || score === -128 ? [] : [{ value, at, score: (score * about.largest) / 127 }];
    });
    const [left, bottom] = trait.levels ? [150, Math.max(120, Math.min(44, 420 / trait.levels.length) * trait.levels.length)] : [62, 240];
    const svg = canvas(parent, bottom + 42, [`${module}: ${about.name}`, trait.verdicts[module - 1]], `A point for each ${data.noun}.${data.sampled}`);
    if (!points.length) return;
    shape(svg, "path", { d: `M${left},0V${bottom}H${WIDTH}`, stroke: "black", fill: "none" });
    const across = (point) => (trait.levels ? point.score : point.value);
    const x = scale(points.map(across), left + 14, WIDTH - 24);
    x.ticks.forEach((tick) => write(svg, x.place(tick), bottom + 12, String(tick), "middle", 70));
    write(svg, (left + WIDTH) / 2, bottom + 32, trait.levels ? `Eigengene, by ${trait.name}` : trait.name, "middle", WIDTH - left);
    const r = Math.max(1.2, Math.min(3.5, 35 / Math.sqrt(points.length)));
    if (!trait.levels) {
      const y = scale(points.map((point) => point.score), bottom - 10, 10);
      y.ticks.forEach((tick) => write(svg, left - 5, y.place(tick), String(tick), "end", 44));
      write(svg, -bottom / 2, 8, "Eigengene", "middle", bottom, { transform: "rotate(-90)" });
      points.forEach((point) => shape(svg, "circle", { cx: x.place(point.value), cy: y.place(point.score), r, fill: about.colour }));
      return;
    }
    const row = bottom / trait.levels.length;
    trait.levels.forEach(([name, fill], level) => {
      const own = points.filter((point) => point.value === level).sort((a, b) => a.score - b.score);
      const y = (level + 0.5) * row;
      write(svg, left - 5, y, name, "end", left - 8);
      own.forEach((point) => shape(svg, "circle", { cx: x.place(point.score), cy: y + (((point.at * 0.618034) % 1) - 0.5) * 0.6 * row, r, fill }));
      if (!own.length) return;
      const median = (own[own.length >> 1].score + own[(own.length - 1) >> 1].score) / 2;
      shape(svg, "path", { d: `M${x.place(median)},${y - 0.4 * row}v${0.8 * row}`, stroke: "black", "stroke-width": 2 });
    });
  }

  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    origin = box;
    panel.replaceChildren();
    if (!wanted) return;
    const where = (test) => [...keys.keys()].filter((gene) => keys[gene].some(test));
    const exact = where((key) => key === wanted);
    const genes = [...new Set([...exact, ...where((key) => key.startsWith(wanted)), ...where((key) => key.includes(wanted))])];
    if (!genes.length) {
      add(panel, "p", "No fitted gene has this name. It may be among those that were left out.");
      return;
    }
    if (!exact.length) add(panel, "p", "No fitted gene has exactly this name. Names that contain it:");
    const shown = exact.length > 0 || genes.length === 1;
    const others = genes.slice(Number(shown));
    if (others.length) {
      const list = add(panel, "p", shown ? "Also:" : "", "links");
      others.slice(0, MOST_OFFERED).forEach((gene) => geneLink(gene)(list));
      if (others.length > MOST_OFFERED) list.append(`and ${others.length - MOST_OFFERED} more`);
    }
    if (shown) showGene(genes[0]);
  });

  // In every table of the page, modules and genes become links.
  const byName = new Map([...data.symbols.map((symbol, gene) => [symbol, gene]).reverse(), ...data.genes.map((name, gene) => [name, gene])]);
  byName.delete("");
  for (const table of document.querySelectorAll("table")) {
    const headings = [...table.rows[0].cells].map((cell) => cell.textContent);
    for (const row of table.tBodies[0].rows) {
      const module = Number(row.cells[headings.indexOf("module")]?.textContent);
      [...row.cells].forEach((cell, at) => {
        const text = cell.textContent;
        let link = null;
        if (module && ["module", "name", "module name"].includes(headings[at]) && text) link = moduleLink(module, text);
        if (["gene", "gene_a", "gene_b", "partner"].includes(headings[at]) && byName.has(text)) link = geneLink(byName.get(text), text);
        if (link) cell.replaceChildren(link(cell));
      });
    }
  }
})();
