"use strict";
// What every page can do: sort, filter, copy and save its tables, save its figures, and keep its state in its address.
// Users' names only ever become text nodes.
const page = (() => {
  const FILTERED_FROM = 11; // rows
  const FILLERS = new Set(["the", "of", "that", "a", "in", "with", "each", "was", "from"]);
  const CLIPPED_FROM = 70; // letters

  const add = (parent, tag, text = "", className = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));

  function button(parent, text, action) {
    const made = add(parent, "button", text);
    made.addEventListener("click", action);
    return made;
  }

  function save(content, type, name) {
    const href = URL.createObjectURL(new Blob([content], { type }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  // The address holds what the reader has opened, filtered and sorted, so that Back, a reload and a bookmark keep it.
  // Its values are only ever compared with names, or shown as text.
  const address = () => new URLSearchParams(location.hash.slice(1));
  const followers = [];
  const showAddress = () => followers.forEach((show) => show(address()));

  function follow(show) {
    followers.push(show);
    show(address());
  }

  // An empty value removes its entry. A step is something that Back undoes.
  function go(changes, { isStep = true } = {}) {
    const next = address();
    for (const [name, value] of Object.entries(changes)) value ? next.set(name, value) : next.delete(name);
    if (String(next) !== String(address())) history[isStep ? "pushState" : "replaceState"](null, "", `#${next}`);
    showAddress();
  }

  // A file is named after the headings above it and what it shows. Any that would share a name are numbered.
  function stem(element) {
    const isAbove = (heading) => heading.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING;
    const above = (within, kinds) => [...(within?.querySelectorAll(kinds) ?? [])].filter(isAbove).at(-1)?.firstChild.textContent;
    const words = (text) => text?.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
    const about = element.dataset.about ?? element.querySelector("img")?.alt;
    const panel = element.closest(".panel");
    const heading = words(panel ? above(panel, "h3") : above(document, "h2")).slice(0, 5);
    return [...heading, ...words(above(panel, "h4")).slice(0, 2), ...words(about).filter((word) => !FILLERS.has(word)).slice(0, 4)].join("-") || "cshift";
  }

  function fileName(element, ending) {
    const alike = [...document.querySelectorAll(element.tagName)].filter((other) => stem(other) === stem(element));
    return `${stem(element)}${alike.length > 1 ? `-${alike.indexOf(element) + 1}` : ""}.${ending}`;
  }

  // Text that a spreadsheet would run as a formula gets an apostrophe, as in the output folder's tables.
  function asField(cell) {
    const isNumber = cell.tagName === "TD" && cell.classList.contains("number");
    const text = (!isNumber && /^'*\s*[=+@-]/.test(cell.textContent) ? "'" : "") + cell.textContent;
    return /["\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  }

  const asTsv = (table) =>
    [...table.rows].filter((row) => !row.hidden).map((row) => `${[...row.cells].map(asField).join("\t")}\n`).join("");

  async function copy(text) {
    try {
      await navigator.clipboard.writeText(text);
      return true;
    } catch {
      document.addEventListener("copy", (event) => {
        event.clipboardData.setData("text/plain", text);
        event.preventDefault();
      }, { once: true });
      return document.execCommand("copy");
    }
  }

  function copyButton(tools, status, text, failure) {
    button(tools, "Copy", async () => (status.textContent = (await copy(text())) ? "Copied" : failure));
  }

  // Empty cells come last either way.
  function sorted(rows, heading, sign) {
    const text = (row) => row.cells[heading.cellIndex].textContent;
    const number = (cell) => Number(cell.replace("inf", "Infinity"));
    const compare = heading.classList.contains("number")
      ? (a, b) => Math.sign(number(a) - number(b))
      : new Intl.Collator("en", { numeric: true }).compare;
    return [...rows].sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
  }

  // Several words are a phrase if some row has it, and otherwise may lie anywhere in a row.
  function filter(rows, wanted, isStrict) {
    const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()).join("\t"));
    const phrase = wanted.trim().toLowerCase();
    const words = texts.some((text) => text.includes(phrase)) ? [phrase] : phrase.split(/\s+/);
    rows.forEach((row, at) => {
      row.hidden = !words.every((word) => texts[at].includes(word)) || (isStrict && row.classList.contains("lesser"));
    });
    return rows.filter((row) => !row.hidden).length;
  }

  function explainColumns(frame, headings) {
    const explained = headings.filter((heading) => heading.title);
    if (!explained.length) return;
    const details = add(frame, "details");
    add(details, "summary", "What the columns mean");
    const list = add(details, "dl");
    for (const heading of explained) {
      add(list, "dt", heading.textContent);
      add(list, "dd", heading.title);
    }
    frame.querySelector(".scroll").before(details);
  }

  // A long list shows two lines, until it is clicked or the table is filtered.
  function clipLists(rows) {
    const cells = rows.flatMap((row) => [...row.cells]).filter((cell) => cell.textContent.length > CLIPPED_FROM && !cell.matches(".label"));
    for (const cell of cells) {
      const text = cell.textContent;
      cell.replaceChildren();
      add(cell, "div", text).title = text;
      cell.classList.add("long", "clipped");
      cell.addEventListener("click", () => cell.classList.remove("clipped"));
    }
    return cells;
  }

  // The sticky heading and the sticky names would otherwise cover a cell that gets the focus.
  function keepFocusInView(table) {
    table.addEventListener("focusin", ({ target }) => {
      const cell = target.closest("td");
      if (!cell) return;
      const label = cell.parentElement.querySelector(".label");
      const [own, heading, names] = [target, table.rows[0].cells[0], label].map((each) => each.getBoundingClientRect());
      const left = cell.cellIndex > label.cellIndex ? Math.min(own.left - names.right, 0) : 0;
      table.parentElement.scrollBy(left, Math.min(own.top - heading.bottom, 0));
    });
  }

  // A table's order and filters are entries of the address, which begin with its name.
  function equipTable(table) {
    const frame = table.closest(".table");
    const rows = [...table.tBodies[0].rows];
    const headings = [...table.rows[0].cells];
    const entry = (what) => `${frame.id}.${what}`;
    const set = (what, value) => go({ [entry(what)]: value }, { isStep: false });
    explainColumns(frame, headings);
    keepFocusInView(table);
    const lists = clipLists(rows);
    for (const heading of headings) {
      const name = heading.textContent;
      heading.replaceChildren();
      button(heading, name, () => set("sort", `${heading.ariaSort === "ascending" ? "-" : "+"}${name}`));
    }
    const tools = add(frame, "div", "", "tools");
    table.parentElement.before(tools);
    const box = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
    const only = Object.assign(document.createElement("input"), { type: "checkbox" });
    const status = Object.assign(document.createElement("span"), { role: "status" });
    box.addEventListener("input", () => set("filter", box.value));
    only.addEventListener("change", () => set("only", only.checked && "yes"));
    if (rows.length >= FILTERED_FROM) tools.append(box);
    if (frame.dataset.only) add(tools, "label").append(only, frame.dataset.only);
    copyButton(tools, status, () => asTsv(table), "Not copied: save it instead");
    button(tools, "Save as TSV", () => save(asTsv(table), "text/tab-separated-values", fileName(table, "tsv")));
    tools.append(status);

    let shown = null;
    return (entries) => {
      const [order, wanted, isStrict] = ["sort", "filter", "only"].map((what) => entries.get(entry(what)) ?? "");
      if (shown?.order !== order) {
        const by = headings.find((heading) => heading.textContent === order.slice(1));
        const sign = order[0] === "-" ? -1 : 1;
        headings.forEach((heading) => (heading.ariaSort = heading !== by ? null : sign > 0 ? "ascending" : "descending"));
        if (by || shown) table.tBodies[0].append(...(by ? sorted(rows, by, sign) : rows));
      }
      if (shown?.wanted !== wanted || shown?.isStrict !== isStrict) {
        if (box.value !== wanted) box.value = wanted;
        only.checked = Boolean(isStrict);
        const count = filter(rows, box.isConnected ? wanted : "", only.checked);
        lists.forEach((cell) => cell.classList.toggle("clipped", !wanted));
        status.textContent = count < rows.length ? `${count} of ${rows.length} rows` : box.isConnected ? `${count} rows` : "";
      }
      shown = { order, wanted, isStrict };
    };
  }

  function equipText(block) {
    const text = [...block.children].map((paragraph) => paragraph.textContent).join("\n\n");
    const tools = add(block, "div", "", "tools");
    const status = Object.assign(document.createElement("span"), { role: "status" });
    copyButton(tools, status, () => text, "Not copied: select it instead");
    tools.append(status);
  }

  function equipFigure(figure) {
    const content = () => {
      const image = figure.querySelector("img");
      if (!image) return new XMLSerializer().serializeToString(figure.querySelector("svg"));
      return Uint8Array.from(atob(image.src.split(",")[1]), (letter) => letter.charCodeAt(0));
    };
    button(add(figure, "div", "", "tools"), "Save as SVG", () => save(content(), "image/svg+xml", fileName(figure, "svg")));
  }

  // Each column has a `name`, and may have a `meaning` and `isNumber`. A cell is text, or a function that fills it.
  // It returns the function that shows the table as the address says.
  function table(parent, name, columns, rows) {
    const frame = Object.assign(add(parent, "div", "", "table"), { id: name });
    const made = add(add(frame, "div", "", "scroll"), "table");
    const kind = (at) => `${columns[at].isNumber ? "number" : ""}${at ? "" : " label"}`;
    const head = add(made.createTHead(), "tr");
    columns.forEach((column, at) => (add(head, "th", column.name, kind(at)).title = column.meaning ?? ""));
    const body = made.createTBody();
    for (const cells of rows) {
      const row = add(body, "tr");
      cells.forEach((cell, at) => (cell instanceof Function ? cell(add(row, "td", "", kind(at))) : add(row, "td", cell, `${kind(at)}${cell.length > 24 ? " long" : ""}`)));
    }
    return equipTable(made);
  }

  const showPart = () => document.getElementById(`part=${address().get("part")}`)?.scrollIntoView();
  for (const link of document.querySelectorAll("nav a")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      go(Object.fromEntries(new URLSearchParams(link.hash.slice(1))));
      showPart();
    });
  }
  // A reload and Back bring the reader's own place back, so only a new visit goes to what the address names.
  const isNewVisit = performance.getEntriesByType("navigation")[0]?.type === "navigate";
  if (isNewVisit) addEventListener("load", showPart);
  addEventListener("popstate", showAddress);
  document.querySelectorAll("table").forEach((each) => follow(equipTable(each)));
  document.querySelectorAll("figure").forEach(equipFigure);
  document.querySelectorAll(".to-copy").forEach(equipText);
  return { add, button, table, equipFigure, address, follow, go, isNewVisit };
})();
