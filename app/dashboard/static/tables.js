// Search, sort, filter and fold the tables that the server marks with data-controls (see table_view.py).
// The controls are made here, so a page without scripts shows whole tables and no dead buttons.

const alphabet = new Intl.Collator("en", { numeric: true, sensitivity: "base" });
// Tablesort wants comparisons that put the greater first.
Tablesort.extend("figures", () => false, (a, b) => Number(b) - Number(a) || 0);
Tablesort.extend("words", () => false, (a, b) => alphabet.compare(b.trim(), a.trim()));

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

/** Text as a search compares it: without case, accents or marks of direction, and with a keyboard's minus. */
function plain(text) {
  return text.normalize("NFKD").replace(/[\u0300-\u036f\u200e]/g, "").replaceAll("−", "-").toLowerCase();
}

class ControlledTable {
  constructor(table) {
    this.table = table;
    this.body = table.tBodies[0];
    this.rows = [...this.body.rows];
    this.headingOf = new Map(
      this.rows.filter((row) => row.dataset.under).map((row) => [row, this.rows[row.dataset.under]]),
    );
    this.headings = new Set(this.headingOf.values());
    this.folded = new Set();
    this.texts = new Map(this.rows.map((row) => [row, this.searchedText(row)]));
    this.addSorting();
    this.addFolding();
    this.addBar();
    this.show();
    addEventListener("beforeprint", () => this.reset());
  }

  /** A row is also found by the name of its heading. */
  searchedText(row) {
    const cells = [...row.cells, this.headingOf.get(row)?.cells[0]];
    return plain(cells.map((cell) => cell?.textContent ?? "").join(" "));
  }

  get sortedBy() {
    return this.table.querySelector("th[aria-sort]");
  }

  addSorting() {
    const headers = [...this.table.tHead.rows[0].cells];
    for (const header of headers) {
      const hasFigures = this.rows.some((row) => row.cells[header.cellIndex]?.dataset.sort);
      header.dataset.sortMethod = hasFigures ? "figures" : "words";
      if (!hasFigures) for (const row of this.rows) row.cells[header.cellIndex]?.removeAttribute("data-sort");
      const name = header.textContent.trim() ? header.childNodes : [element("span", { className: "unseen" }, "Name")];
      header.append(element("button", { type: "button", className: "sort" }, ...name));
    }
    new Tablesort(this.table);
    for (const header of headers) header.removeAttribute("tabindex"); // Its button takes the focus.
    this.table.addEventListener("afterSort", () => {
      // Whichever the direction, totals stay on top and rows with no figure go last.
      const column = this.sortedBy.cellIndex;
      this.body.append(...this.rows.filter((row) => row.cells[column]?.dataset.sort === ""));
      this.body.prepend(...this.rows.filter((row) => row.classList.contains("strong")));
      this.table.parentElement.scrollTop = 0;
      this.show();
    });
  }

  addFolding() {
    for (const heading of this.headings) {
      const button = element("button", { type: "button", className: "fold-rows" });
      button.ariaLabel = `Rows under ${heading.cells[0].textContent.trim()}`;
      button.addEventListener("click", () => {
        if (!this.folded.delete(heading)) this.folded.add(heading);
        this.show();
      });
      heading.cells[0].prepend(button);
    }
  }

  addBar() {
    const button = (label, action) => element("button", { type: "button", className: "plain", onclick: action }, label);
    const narrow = () => {
      this.folded.clear(); // No match may hide in a folded group.
      this.show();
    };
    const tags = JSON.parse(this.table.dataset.controls);
    this.search = element("input", { type: "search", autocomplete: "off", spellcheck: false, oninput: narrow });
    this.ticks = tags.map(() => element("input", { type: "checkbox", onchange: narrow }));
    this.foldAll = button("Fold all", () => {
      this.folded = new Set(this.folded.size < this.headings.size ? this.headings : []);
      this.show();
    });
    this.status = element("span", { className: "quiet", role: "status" });
    const bar = element(
      "div",
      { className: "controls", role: "group", ariaLabel: `Controls for ${this.table.ariaLabel}` },
      element("label", {}, "Search", this.search),
      ...tags.map((tag, place) => element("label", {}, this.ticks[place], tag)),
      ...(this.headings.size ? [this.foldAll] : []),
      button("Reset", () => this.reset()),
      this.status,
    );
    this.table.parentElement.before(bar);
  }

  reset() {
    this.search.value = "";
    for (const tick of this.ticks) tick.checked = false;
    this.folded.clear();
    this.sortedBy?.removeAttribute("aria-sort");
    this.body.append(...this.rows);
    this.show();
  }

  /** The rows, other than headings, that have every word searched for and every tag ticked. */
  matches() {
    const words = plain(this.search.value).split(/\s+/);
    const tags = this.ticks.flatMap((tick, place) => (tick.checked ? [String(place)] : []));
    return this.rows.filter(
      (row) =>
        !this.headings.has(row) &&
        words.every((word) => this.texts.get(row).includes(word)) &&
        tags.every((tag) => row.dataset.tags?.split(" ").includes(tag)),
    );
  }

  /** A sorted table ranks its rows across all groups, so it has no headings and nothing folded. */
  show() {
    const matches = this.matches();
    const sortedBy = this.sortedBy;
    const shown = new Set();
    for (const row of matches) {
      const heading = sortedBy ? undefined : this.headingOf.get(row);
      if (heading) shown.add(heading);
      if (!this.folded.has(heading)) shown.add(row);
    }
    for (const row of this.rows) row.classList.toggle("left-out", !shown.has(row));
    for (const heading of this.headings) heading.querySelector("button").ariaExpanded = !this.folded.has(heading);
    this.foldAll.textContent = this.folded.size < this.headings.size ? "Fold all" : "Unfold all";
    this.foldAll.disabled = Boolean(sortedBy);

    const all = this.rows.length - this.headings.size;
    let status = matches.length < all ? `${matches.length} of ${all} rows` : `${all} rows`;
    if (sortedBy) status += `, sorted by ${sortedBy.textContent.trim()}, ${sortedBy.ariaSort}`;
    this.status.textContent = status;
  }
}

for (const table of document.querySelectorAll("table[data-controls]")) new ControlledTable(table);
