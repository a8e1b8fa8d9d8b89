// Sort every table by a click on a heading, and filter those that have a search box.

const SORT_CYCLE = [null, "ascending", "descending"];
const textOrder = new Intl.Collator(undefined, { numeric: true, sensitivity: "base" });

// The value of a cell such as "1,200", "-0:13", "about 2:05" or "00:10:00+1d". NaN if it has none.
function cellValue(text) {
  const [, sign, digits, days = 0] = /([-−]?)(\d[\d:.,]*)(?:\+(\d+)d)?/.exec(text) ?? [];
  const size = digits?.replaceAll(",", "").split(":").reduce((sum, part) => sum * 60 + parseFloat(part), 0);
  return (sign ? -size : size) + days * 86400;
}

// Cells without a value come last in either direction.
function sortedRows(rows, column, isNumeric, direction) {
  const keyed = rows.map((row) => [isNumeric ? cellValue(row.cells[column]) : row.cells[column], row]);
  const isBlank = (key) => key === "" || Number.isNaN(key);
  const compare = isNumeric ? (a, b) => a - b : textOrder.compare;
  return keyed.sort(([a], [b]) => isBlank(a) - isBlank(b) || direction * compare(a, b) || 0).map(([, row]) => row);
}

function filterRows(filters, rows) {
  const wanted = searchForm(filters.querySelector("input").value.trim()), most = Number(filters.dataset.most);
  const chosen = [...filters.querySelectorAll("select")].filter((select) => select.value);
  let fitting = 0;
  for (const row of rows) {
    const fits = (!wanted || (row.text ??= searchForm(row.cells.join("\n"))).includes(wanted))
      && chosen.every((select) => row.cells[select.dataset.column] === select.value);
    fitting += fits;
    row.element.hidden = !fits || fitting > most;
    row.element.classList.toggle("print-only", fits && fitting > most);
  }
  filters.querySelector("output").textContent = `${Math.min(fitting, most)} of ${rows.length} rows`;
  Object.assign(filters.querySelector("button"), { hidden: fitting <= most, textContent: `Show all ${fitting}` });
}

for (const holder of document.querySelectorAll(".table")) {
  const filters = holder.querySelector(".filters"), body = holder.querySelector("tbody"), headings = [...holder.querySelectorAll("th")];
  const original = [...body.rows].map((row) => ({ element: row, cells: [...row.cells].map((cell) => cell.textContent) }));
  let rows = original;
  const filter = () => filters && filterRows(filters, rows);
  headings.forEach((heading, column) => {
    if (rows.length < 2 || !heading.textContent) return;
    const button = Object.assign(document.createElement("button"), { textContent: heading.textContent, title: "Sort by this column" });
    heading.replaceChildren(button);
    button.onclick = () => {
      const order = SORT_CYCLE[(SORT_CYCLE.indexOf(heading.ariaSort) + 1) % SORT_CYCLE.length];
      for (const other of headings) other.ariaSort = other === heading ? order : null;
      rows = order ? sortedRows(original, column, heading.matches(".number"), order === "ascending" ? 1 : -1) : original;
      filter();
      for (const row of rows) body.append(row.element);
      holder.querySelector(".rows").scrollTop = 0;
    };
  });
  filters?.querySelector("button").addEventListener("click", () => {
    filters.dataset.most = Infinity;
    filter();
  });
  filters?.addEventListener("input", filter);
  filter();
}
