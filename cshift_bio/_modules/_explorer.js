// Find a gene, and open a module or a gene. The data come from _explorer.py.
(() => {
  const MOST_OFFERED = 12;
  const WIDTH = 440;
  const LINE = 16;
  const { add, button } = page;
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const bytes = (text) => new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const [partners, correlations, memberships] = [data.partners, data.correlations, data.memberships].map(bytes);
  const nFitted = data.labels.length; // the genes that were left out come after them
  const keys = data.genes.map((name, gene) => [name, ...data.symbols[gene].split(" /// ")].map((s) => s.trim().toLowerCase()));
  const label = (gene) => (data.symbols[gene] && data.symbols[gene] !== data.genes[gene] ? `${data.symbols[gene]} (${data.genes[gene]})` : data.genes[gene]);
  const membership = (gene) => memberships.getInt16(2 * gene, true) / 1e4;

  const explorer = document.getElementById("explorer");
  const prompt = "A gene's name or symbol";
  const box = Object.assign(add(explorer, "input"), { id: "search", type: "search", placeholder: prompt, ariaLabel: prompt, autocomplete: "off" });
  const panel = Object.assign(add(explorer, "div", "", "panel"), { id: "search-result" });

  // Of the address, these entries say what the panel shows. Genes that share a name are told apart by `at`.
  const CLOSED = { module: "", trait: "", gene: "", at: "", search: "", part: "" };
  const isOfPanel = (name) => name.startsWith("panel-");
  const geneAddress = (gene) => ({ gene: data.genes[gene], at: data.genes.indexOf(data.genes[gene]) === gene ? "" : gene });

  function go(entries, how) {
    const ofTables = [...page.address().keys()].filter(isOfPanel).map((name) => [name, ""]);
    page.go({ ...CLOSED, ...Object.fromEntries(ofTables), ...entries }, how);
  }

  // The keyboard follows a click to the panel, and Escape leads back.
  let origin = box;
  function open(entries, from) {
    if (!panel.contains(from)) origin = from;
    go(entries);
    Object.assign(panel.querySelector("h3"), { tabIndex: -1 }).focus();
    box.scrollIntoView();
  }
  panel.addEventListener("keydown", (event) => event.key === "Escape" && origin.focus());
  const geneLink = (gene, text = label(gene)) => (parent) => button(parent, text, (event) => open(geneAddress(gene), event.target));
  const moduleLink = (module, text = module, trait = "") => (parent) => button(parent, text, (event) => open({ module, trait }, event.target));

  let showTables = [];
  function table(parent, name, headings, rows) {
    const isText = (heading) => !["correlation", "module", "membership", "overlap", "fold", "q value"].includes(heading);
    const filled = [...headings.keys()].filter((at) => rows.some((row) => row[at]));
    const columns = filled.map((at) => ({ name: headings[at], isNumber: !isText(headings[at]), meaning: data.meanings[headings[at]] }));
    showTables.push(page.table(parent, `panel-${name}`, columns, rows.map((row) => filled.map((at) => row[at]))));
  }

  function partnerRows(gene, side) {
    const rows = [];
    const first = (2 * gene + side) * data.width;
    for (let at = first; at < first + data.width; at++) {
      const partner = (data.partner_bytes === 2 ? partners.getUint16(2 * at, true) : partners.getUint32(4 * at, true)) - 1;
      if (partner < 0) break;
      const own = data.labels[partner];
      rows.push([geneLink(partner), (correlations.getInt8(at) / 100).toFixed(2), own ? moduleLink(own) : ""]);
    }
    return rows;
  }

  function showGene(gene) {
    const module = data.labels[gene];
    add(panel, "h3", label(gene));
    if (gene >= nFitted) {
      add(panel, "p", `This gene was left out of the fit: ${data.reasons[data.reason_of[gene - nFitted]]}.`);
      return;
    }
    const about = add(panel, "p", module ? "In module " : "In no module.");
    if (module) {
      moduleLink(module, `${module}: ${data.modules[module - 1].name}`)(about);
      about.append(`, with a membership of ${membership(gene).toFixed(2)}.`);
    }
    const pair = add(panel, "div", "", "pair");
    ["Positive", "Negative"].forEach((sign, side) => {
      const place = add(pair, "div");
      const rows = partnerRows(gene, side);
      add(place, "h4", `${sign} partners`);
      if (rows.length) table(place, sign.toLowerCase(), ["partner", "correlation", "module"], rows);
      else add(place, "p", "It has none.");
    });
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
      add(panel, "p", about.of_pathways, "caption");
      if (about.pathways.length) table(panel, "pathways", data.pathway_columns, about.pathways);
    }
    add(panel, "h4", "Genes");
    table(panel, "genes", ["gene", "membership"], genes.map((gene) => [geneLink(gene), membership(gene).toFixed(2)]));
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
    const looks = { width: WIDTH, height: height + above, viewBox: `0 ${-above} ${WIDTH} ${height + above}`, "font-family": "sans-serif", "font-size": 12 };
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
      write(svg, x + 10 * side, y, name, side < 0 ? "end" : "start", 112, { cursor: "pointer" }).addEventListener("click", () => open(geneAddress(gene), panel));
    });
  }

  function offerTraits(parent, module) {
    const choice = Object.assign(add(add(parent, "h4", "Eigengene by "), "select"), { ariaLabel: "Trait" });
    data.traits.forEach((trait) => add(choice, "option", trait.name));
    choice.addEventListener("change", () => page.go({ trait: data.traits[choice.selectedIndex].name }, { isStep: false }));
    const place = add(parent, "div");
    let shown = null;
    drawTrait = (name) => {
      if (name === shown) return;
      shown = name;
      const at = data.traits.findIndex((trait) => trait.name === name);
      choice.selectedIndex = at < 0 ? data.modules[module - 1].best_trait : at;
      place.replaceChildren();
      if (name && at < 0) add(place, "p", `This page has no picture by ${name}. This is the module's best trait.`, "caption");
      drawEigengene(place, module, data.traits[choice.selectedIndex]);
    };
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
    const scores = trait.scores ?? data.scores;
    const eigengenes = bytes(scores.bytes);
    const points = trait.values.flatMap((value, at) => {
      const score = eigengenes.getInt8((module - 1) * trait.values.length + at);
      return value === null || score === -128 ? [] : [{ value, at, score: (score * scores.largest[module - 1]) / 127 }];
    });
    const [left, bottom] = trait.levels ? [150, Math.max(120, Math.min(44, 420 / trait.levels.length) * trait.levels.length)] : [62, 240];
    const svg = canvas(parent, bottom + 42, [`${module}: ${about.name}`, trait.verdicts[module - 1]], `A point for each ${data.noun}${trait.scores ? ", relative to the typical gene, as it was tested" : ""}.${data.sampled}`);
    svg.parentElement.dataset.about = trait.name;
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

  function showSearch(wanted) {
    const where = (test) => [...keys.keys()].filter((gene) => keys[gene].some(test));
    const exact = where((key) => key === wanted);
    const genes = [...new Set([...exact, ...where((key) => key.startsWith(wanted)), ...where((key) => key.includes(wanted))])];
    if (!genes.length) {
      add(panel, "p", "No gene of the data has this name.");
      return;
    }
    if (!exact.length) add(panel, "p", "No gene has exactly this name. Names that contain it:");
    const shown = exact.length > 0 || genes.length === 1;
    const others = genes.slice(Number(shown));
    if (others.length) {
      const list = add(panel, "p", shown ? "Also:" : "", "links");
      others.slice(0, MOST_OFFERED).forEach((gene) => geneLink(gene)(list));
      if (others.length > MOST_OFFERED) list.append(`and ${others.length - MOST_OFFERED} more`);
    }
    if (shown) showGene(genes[0]);
  }

  // Typing is one step of the history, however many letters it takes.
  box.addEventListener("input", () => {
    origin = box;
    go({ search: box.value }, { isStep: !page.address().has("search") });
  });

  // Choosing another trait redraws only its figure.
  let drawn = null;
  let drawTrait = () => {};
  page.follow((entries) => {
    const [module, trait, gene, at, search] = ["module", "trait", "gene", "at", "search"].map((name) => entries.get(name) ?? "");
    const subject = JSON.stringify([module, gene, at, search]);
    if (subject !== drawn) {
      drawn = subject;
      showTables = [];
      drawTrait = () => {};
      panel.replaceChildren();
      if (box.value !== search) box.value = search;
      const place = at && data.genes[at] === gene ? Number(at) : data.genes.indexOf(gene);
      if (/^\d+$/.test(module) && data.modules[module - 1]) showModule(Number(module));
      else if (module) add(panel, "p", `There is no module ${module}.`);
      else if (place >= 0) showGene(place);
      else if ((gene || search).trim()) showSearch((gene || search).trim().toLowerCase());
    }
    drawTrait(trait);
    showTables.forEach((show) => show(entries));
  });
  if (page.isNewVisit && panel.childElementCount && !page.address().has("part")) addEventListener("load", () => box.scrollIntoView());

  for (const link of document.querySelectorAll(".verdict a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      open(Object.fromEntries(new URLSearchParams(link.hash.slice(1))), link);
    });
  }

  // In every table of the page, modules and genes become links. A module opens with the trait of its row.
  const byName = new Map([...data.symbols.map((symbol, gene) => [symbol, gene]).reverse(), ...data.genes.map((name, gene) => [name, gene]).reverse()]);
  byName.delete("");
  for (const each of document.querySelectorAll("main > .table table")) {
    const headings = [...each.rows[0].cells].map((cell) => cell.textContent);
    for (const row of each.tBodies[0].rows) {
      const textOf = (heading) => row.cells[headings.indexOf(heading)]?.textContent ?? "";
      const module = Number(textOf("module"));
      const trait = textOf("factor") || textOf("trait") || textOf("term").replace(/^\w+\((.*?)(, \d+)?\)$/, "$1");
      [...row.cells].forEach((cell, at) => {
        const text = cell.textContent;
        let link = null;
        if (module && ["module", "name", "module name", "trait"].includes(headings[at]) && text) link = moduleLink(module, text, headings[at] === "trait" ? text : trait);
        if (["gene", "gene_a", "gene_b", "partner"].includes(headings[at]) && byName.has(text)) link = geneLink(byName.get(text), text);
        if (link) cell.replaceChildren(link(cell));
      });
    }
  }
})();
