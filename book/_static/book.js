// pandas does not say which columns hold words, and words read badly when set like numbers.
document.addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("table.dataframe:not(.changes)")) {
    const rows = [...table.tBodies[0].rows];
    const heads = [...table.tHead.rows].filter((row) => !row.querySelector("[colspan]"));
    // Count from the right, since row labels on the left may span rows.
    for (let back = 1; back <= (rows[0]?.cells.length ?? 0); back++) {
      const column = (list) => list.map((row) => [...row.cells].at(-back)).filter(Boolean);
      const cells = column(rows);
      const long = cells.some((cell) => cell.textContent.length > 26);
      if (long || cells.some((cell) => /^(?!inf$)\p{L}{3}/u.test(cell.textContent))) {
        for (const cell of [...cells, ...column(heads)]) {
          cell.classList.add(long ? "name" : "text");
        }
      }
    }
  }
});
