"use strict";
// What every page can do: sort, filter, copy and save its tables, and save its figures.
// Users' names only ever become text nodes.
const page = (() => {
  const FILTERED_FROM = 11; // rows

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

  // After the heading above it, and within a panel after the subheading too.
  function fileName(element, ending) {
    const isAbove = (heading) => heading.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING;
    const above = (within, kinds) => [...(within?.querySelectorAll(kinds) ?? [])].filter(isAbove).at(-1);
    const words = (heading) => heading?.firstChild.textContent.toLowerCase().match(/[a-z0-9]+/g) ?? [];
    const name = [...words(above(document, "h2, h3")).slice(0, 5), ...words(above(element.closest(".panel"), "h4")).slice(0, 1)];
    return `${name.join("-") || "cshift"}.${ending}`;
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

  // Empty cells come last either way.
  function sort(table, heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.rows[0].cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const text = (row) => row.cells[heading.cellIndex].textContent;
    const number = (cell) => Number(cell.replace("inf", "Infinity"));
    const compare = heading.classList.contains("number")
      ? (a, b) => Math.sign(number(a) - number(b))
      : new Intl.Collator("en", { numeric: true }).compare;
    const rows = [...table.tBodies[0].rows];
    rows.sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
    table.tBodies[0].append(...rows);
  }

  function filter(rows, wanted) {
    const words = wanted.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join("\t");
      row.hidden = !words.every((word) => text.includes(word));
    }
    return rows.filter((row) => !row.hidden).length;
  }

  function equipTable(table) {
    const rows = [...table.tBodies[0].rows];
    for (const heading of table.rows[0].cells) {
      const name = heading.textContent;
      heading.replaceChildren();
      button(heading, name, () => sort(table, heading)).title = "Sort";
    }
    const tools = add(table.closest(".table"), "div", "", "tools");
    table.parentElement.before(tools);
    const status = Object.assign(document.createElement("span"), { role: "status" });
    if (rows.length >= FILTERED_FROM) {
      status.textContent = `${rows.length} rows`;
      const box = Object.assign(add(tools, "input"), { type: "search", placeholder: "Filter", ariaLabel: "Filter the rows" });
      box.addEventListener("input", () => (status.textContent = `${filter(rows, box.value)} of ${rows.length} rows`));
    }
    button(tools, "Copy", async () => (status.textContent = (await copy(asTsv(table))) ? "Copied" : "Not copied: save it instead"));
    button(tools, "Save as TSV", () => save(asTsv(table), "text/tab-separated-values", fileName(table, "tsv")));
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

  // A cell is text, a number as text if its column is among `numeric`, or a function that fills it.
  function table(parent, names, rows, numeric) {
    const made = add(add(add(parent, "div", "", "table"), "div", "", "scroll"), "table");
    const kind = (at) => (numeric.includes(names[at]) ? "number" : "");
    const head = add(made.createTHead(), "tr");
    names.forEach((name, at) => add(head, "th", name, kind(at)));
    const body = made.createTBody();
    for (const cells of rows) {
      const row = add(body, "tr");
      cells.forEach((cell, at) => (cell instanceof Function ? cell(add(row, "td", "", kind(at))) : add(row, "td", cell, kind(at))));
    }
    equipTable(made);
  }

  document.querySelectorAll("table").forEach(equipTable);
  document.querySelectorAll("figure").forEach(equipFigure);
  return { add, button, table, equipFigure };
})();
