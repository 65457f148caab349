// Sorting and searching. Names are only ever read and written as text.

class Listing {
  constructor(section) {
    this.section = section;
    this.scroller = section.querySelector(".scroll");
    this.search = section.querySelector("input");
    const table = section.querySelector("table");
    this.body = table.tBodies[0];
    this.heads = [...table.tHead.rows[0].cells];
    this.page = Number(table.dataset.page);
    this.rows = [...this.body.rows];
    this.sorted = this.matches = this.rows;
    this.shown = this.page;
    this.heads.forEach((head, column) => head.addEventListener("click", () => this.sortBy(column)));
    this.search.addEventListener("input", () => this.filter());
    this.scroller.addEventListener("scroll", () => {
      const { scrollTop, clientHeight, scrollHeight } = this.scroller;
      if (scrollTop + 2 * clientHeight > scrollHeight) this.showUpTo(this.shown + this.page);
    });
    this.count();
  }

  isText(column) {
    return this.heads[column].classList.contains("text");
  }

  // Rising, then falling, then as in the case. Blank cells always come last.
  sortBy(column) {
    const head = this.heads[column];
    const order = { none: "ascending", ascending: "descending" }[head.getAttribute("aria-sort") ?? "none"];
    for (const other of this.heads) other.removeAttribute("aria-sort");
    this.sorted = this.rows;
    if (order) {
      head.setAttribute("aria-sort", order);
      const isText = this.isText(column);
      const compare = isText ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
      const sign = order === "ascending" ? 1 : -1;
      this.sorted = this.rows
        .map((row) => {
          const text = row.cells[column].textContent;
          return { row, isBlank: text === "", key: isText ? text : Number(text.replaceAll(",", "")) };
        })
        .sort((a, b) => a.isBlank - b.isBlank || sign * compare(a.key, b.key))
        .map(({ row }) => row);
    }
    this.body.replaceChildren(); // At once, which is far quicker than row by row.
    for (const row of this.sorted) this.body.append(row);
    this.filter();
  }

  // A row must hold every word. Figures are left out, or a search for node 12 would find every 12.5 bar.
  filter() {
    const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
    const words = plain(this.search.value).split(/\s+/).filter(Boolean);
    const textOf = (row) => [...row.cells].filter((_, at) => this.isText(at)).map((cell) => cell.textContent);
    this.texts ??= new Map(this.rows.map((row) => [row, plain(textOf(row).join("\n"))]));
    this.matches = this.sorted.filter((row) => words.every((word) => this.texts.get(row).includes(word)));
    const matching = new Set(this.matches);
    for (const row of this.rows) {
      row.hidden = true;
      row.classList.toggle("unmatched", !matching.has(row));
    }
    this.shown = this.scroller.scrollTop = 0;
    this.showUpTo(this.page);
    this.count();
  }

  showUpTo(count) {
    for (const row of this.matches.slice(this.shown, count)) row.hidden = false;
    this.shown = Math.max(this.shown, count);
  }

  count() {
    const [found, all] = [this.matches, this.rows].map((rows) => rows.length.toLocaleString("en"));
    this.section.querySelector("output").textContent = found === all ? "" : `${found} of ${all}`;
  }

  // The titles and values, with their units, of a row's cells that are filled.
  factsOf(row) {
    const facts = this.heads.map((head, at) => {
      const [title, unit] = [...head.firstChild.children].map((part) => part.textContent);
      const value = row.cells[at].textContent;
      return value && [title, unit ? `${value} ${unit}` : value];
    });
    return facts.filter(Boolean);
  }
}

const listings = new Map([...document.querySelectorAll(".listing")].map((one) => [one.id, new Listing(one)]));
