// Sorts a table by the column whose heading is clicked; a second click reverses it. Empty cells stay last.
if (!window.sondematchSorts) {
  window.sondematchSorts = true;
  document.addEventListener("click", event => {
    const heading = event.target.closest(".sm-sortable th");
    if (!heading) return;
    const table = heading.closest("table");
    const rising = heading.getAttribute("aria-sort") !== "ascending";
    for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");

    const keyed = [...table.tBodies[0].rows].map(row => {
      const cell = row.cells[heading.cellIndex];
      const text = cell.dataset.order ?? cell.textContent;
      const isNumber = "order" in cell.dataset || cell.classList.contains("sm-number");
      const key = isNumber ? parseFloat(text.replace("−", "-").replaceAll(",", "")) : text;
      return { row, key, empty: text === "—" || Number.isNaN(key) };
    });
    const compare = (a, b) => (typeof a === "number" ? a - b : a.localeCompare(b));
    keyed.sort((a, b) => (a.empty || b.empty ? a.empty - b.empty : (rising ? 1 : -1) * compare(a.key, b.key)));
    table.tBodies[0].append(...keyed.map(item => item.row));
  });
}
