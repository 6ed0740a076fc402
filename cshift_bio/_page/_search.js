"use strict";
(() => {
  const MOST_OFFERED = 12;
  const data = JSON.parse(document.getElementById("search-data").textContent);
  const box = document.getElementById("search");
  const found = document.getElementById("search-result");
  const bytes = (text) => new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const partners = bytes(data.partners);
  const correlations = bytes(data.correlations);
  const keys = data.genes.map((name, gene) => [name, ...data.symbols[gene].split(" /// ")].map((s) => s.toLowerCase()));
  const label = (gene) => (data.symbols[gene] ? `${data.symbols[gene]} (${data.genes[gene]})` : data.genes[gene]);

  // Names only ever become text nodes.
  const add = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));

  const link = (parent, gene) =>
    add(parent, "button", label(gene)).addEventListener("click", () => {
      box.value = data.genes[gene];
      found.replaceChildren();
      show(gene);
    });

  function show(gene) {
    const module = data.modules[gene];
    add(found, "h3", label(gene));
    add(found, "p", module ? data.about[module - 1] : "In no module.");
    const table = add(add(found, "div", "", "scroll"), "table");
    const head = add(table, "tr");
    add(head, "th", "partner");
    ["correlation", "module"].forEach((name) => add(head, "th", name, "number"));
    for (let at = gene * data.width; at < (gene + 1) * data.width; at++) {
      const partner = partners.getInt32(4 * at, true);
      if (partner < 0) break;
      const row = add(table, "tr");
      link(add(row, "td"), partner);
      add(row, "td", (correlations.getInt8(at) / 100).toFixed(2), "number");
      add(row, "td", data.modules[partner] || "none", "number");
    }
  }

  box.addEventListener("input", () => {
    const wanted = box.value.trim().toLowerCase();
    found.replaceChildren();
    if (!wanted) return;
    const where = (test) => [...keys.keys()].filter((gene) => keys[gene].some(test));
    const exact = where((key) => key.trim() === wanted);
    const genes = [...new Set([...exact, ...where((key) => key.startsWith(wanted)), ...where((key) => key.includes(wanted))])];
    if (!genes.length) {
      add(found, "p", "No fitted gene has this name. It may be among those that were left out.");
      return;
    }
    const shown = exact.length > 0 || genes.length === 1;
    const others = genes.slice(Number(shown));
    if (others.length) {
      const list = add(found, "p", shown ? "Also: " : "");
      others.slice(0, MOST_OFFERED).forEach((gene) => link(list, gene));
      if (others.length > MOST_OFFERED) list.append(`and ${others.length - MOST_OFFERED} more`);
    }
    if (shown) show(genes[0]);
  });
})();
