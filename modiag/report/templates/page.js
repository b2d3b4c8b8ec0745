function embedded(id) {
  return JSON.parse(document.getElementById(id).textContent);
}

function sortKey(cell) {
  const given = cell.dataset.order;
  if (given === undefined) return cell.textContent === "–" ? null : cell.textContent;
  if (given === "nan") return null;
  return given === "" || isNaN(given) ? given : Number(given);
}

function sortBy(table, heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const words = new Intl.Collator("en", { numeric: true });
  const body = table.tBodies[0];
  const rows = Array.from(body.rows, (row) => [sortKey(row.cells[heading.cellIndex]), row]);
  rows.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null); // what is missing goes last
    if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
    return sign * (typeof a === "number" ? (a > b) - (a < b) : words.compare(a, b));
  });
  for (const [, row] of rows) body.append(row);
}

for (const table of document.querySelectorAll("table.sortable")) {
  for (const heading of table.tHead.rows[0].cells) {
    heading.tabIndex = 0;
    heading.onclick = () => sortBy(table, heading);
    heading.onkeydown = (event) => { if (event.key === "Enter") sortBy(table, heading); };
    const cells = Array.from(table.tBodies[0].rows, (row) => row.cells[heading.cellIndex]);
    if (cells.some((cell) => cell.classList.contains("number"))) {
      for (const cell of [heading, ...cells]) cell.style.textAlign = "right";
    }
  }
}

for (const input of document.querySelectorAll("input.filter")) {
  input.oninput = () => {
    const wanted = input.value.toLowerCase();
    for (const row of input.parentElement.querySelector("tbody").rows) {
      row.hidden = !row.textContent.toLowerCase().includes(wanted);
    }
  };
}

const AXIS = { gridcolor: "#e9edf1", zerolinecolor: "#c5ccd5", automargin: true, title: { standoff: 10, font: { size: 12 } } };
const LOOK = {
  layout: {
    colorway: COLOURS,
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2430" },
    margin: { l: 60, r: 20, t: 40, b: 45 },
    hoverlabel: { align: "left", namelength: -1 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

// A page's own script, or a test, can wait for this.
const plotsDrawn = Promise.all(
  Array.from(document.querySelectorAll(".plot"), (place) => {
    if (!window.Plotly) {
      place.textContent = "This plot needs plotly.min.js, which was written with the reports. Keep them together.";
      return null;
    }
    const figure = JSON.parse(place.nextElementSibling.textContent);
    const options = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["lasso2d", "select2d"] };
    return Plotly.newPlot(place, figure.data, { ...figure.layout, template: LOOK }, options);
  }),
);
