// The Dulmage–Mendelsohn picture. A canvas that draws only the rows in view stays quick at any size.
const structure = embedded("structure");
const [canvas, tip, chosenFault] = ["picture", "tip", "fault"].map((id) => document.getElementById(id));
const [rowCount, columnCount] = [structure.entries.length, structure.unknowns.length];
const PARTS = {
  under: ["under-determined", "#fdeee4"],
  just: ["just-determined", "#f4f6f8"],
  over: ["over-determined", "#e9f6f1"],
};
const [LEFT, TOP, LABELS, LINE, LARGEST_CELL] = [22, 2, 190, 15, 26];
const view = { row: 0, column: 0, cell: 1, side: 0, marked: -1 };
const faultsOf = structure.entries.map(() => []);
structure.faults.forEach(([name, rows], k) => {
  for (const row of rows) faultsOf[row].push(k);
  chosenFault.add(new Option(name, k));
});

const xOf = (column) => LEFT + (column - view.column) * view.cell;
const yOf = (row) => TOP + (row - view.row) * view.cell;
const colourOf = (fault) => COLOURS[(fault + 1) % COLOURS.length];
const smallestCell = () => Math.min(LARGEST_CELL, view.side / Math.max(rowCount, columnCount, 1));

function rectangle([row, column, height, width]) {
  // A class of one equation has no unknown of its own.
  return [xOf(column), yOf(row), Math.max(width * view.cell, 2), Math.max(height * view.cell, 1)];
}

function draw() {
  const span = view.side / view.cell;
  view.row = Math.max(0, Math.min(view.row, rowCount - span));
  view.column = Math.max(0, Math.min(view.column, columnCount - span));
  const [first, last] = [Math.floor(view.row), Math.min(rowCount, Math.ceil(view.row + span))];
  const [right, bottom] = [Math.min(xOf(columnCount), LEFT + view.side), Math.min(yOf(rowCount), TOP + view.side)];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, TOP, right - LEFT, bottom - TOP);
  pen.clip();
  for (const [name, box] of Object.entries(structure.parts)) {
    pen.fillStyle = PARTS[name][1];
    pen.strokeStyle = "#8b95a1";
    if (box[2]) for (const paint of [pen.fillRect, pen.strokeRect]) paint.call(pen, ...rectangle(box));
  }
  for (const [boxes, colour] of [[structure.blocks, "#cfe5f5"], [structure.classes, "#c4cad2"]]) {
    pen.fillStyle = colour;
    for (const box of boxes) if (box[0] < last && box[0] + box[2] > first) pen.fillRect(...rectangle(box));
  }
  const labels = drawFaults(pen, first, last, right);
  pen.fillStyle = "#f0e44288";
  if (view.marked >= 0) pen.fillRect(LEFT, yOf(view.marked), view.side, Math.max(view.cell, 2));
  const dot = Math.max(1.6, 0.6 * view.cell);
  for (const [parity, colour] of ["#1c2430", "#0072b2"].entries()) {
    pen.fillStyle = colour;
    for (let row = first; row < last; row++) {
      for (const entry of structure.entries[row]) {
        if (entry % 2 === parity) pen.fillRect(xOf((entry >> 1) + 0.5) - dot / 2, yOf(row + 0.5) - dot / 2, dot, dot);
      }
    }
  }
  pen.restore();
  pen.strokeStyle = "#8b95a1";
  pen.strokeRect(LEFT, TOP, right - LEFT, bottom - TOP);
  drawLabels(pen, labels, right, bottom);
}

// A line along each equation of a fault, unless they are so many that they would hide the picture.
function drawFaults(pen, first, last, right) {
  const labels = [];
  structure.faults.forEach(([, rows], fault) => {
    const shown = rows.filter((row) => row >= first && row < last);
    if (shown.length && (chosenFault.value === "" || Number(chosenFault.value) === fault)) {
      labels.push({ fault, shown, y: yOf(shown[shown.length >> 1] + 0.5) });
    }
  });
  const areFew = labels.length === 1 || labels.reduce((sum, label) => sum + label.shown.length, 0) <= 60;
  for (const { fault, shown } of labels) {
    pen.fillStyle = colourOf(fault);
    const length = areFew ? view.side : 12;
    const width = areFew ? 1.2 : Math.max(1.2, view.cell);
    for (const row of shown) pen.fillRect(right - length, yOf(row + 0.5) - width / 2, length, width);
  }
  return labels.sort((a, b) => a.y - b.y);
}

function drawLabels(pen, labels, right, bottom) {
  pen.font = "12px " + getComputedStyle(document.body).fontFamily;
  pen.textBaseline = "middle";
  pen.textAlign = "left";
  const room = Math.floor(view.side / LINE);
  if (labels.length > room) {
    pen.fillStyle = "#5d6876";
    pen.fillText(`${labels.length} faults: zoom in, or choose one`, right + 8, TOP + LINE, LABELS - 10);
  } else {
    let y = TOP - LINE / 2;
    for (const label of labels) y = label.at = Math.max(label.y, y + LINE);
    y = TOP + view.side + LINE / 2;
    for (const label of [...labels].reverse()) y = label.at = Math.min(label.at, y - LINE);
    for (const { fault, y, at } of labels) {
      pen.fillStyle = pen.strokeStyle = colourOf(fault);
      pen.beginPath();
      pen.moveTo(right, y);
      pen.lineTo(right + 22, at);
      pen.stroke();
      pen.fillText(structure.faults[fault][0], right + 26, at, canvas.clientWidth - right - 28);
    }
  }
  pen.fillStyle = "#5d6876";
  pen.textAlign = "center";
  pen.rotate(-Math.PI / 2);
  for (const [name, [row, , height]] of Object.entries(structure.parts)) {
    const [from, to] = [Math.max(yOf(row), TOP), Math.min(yOf(row + height), bottom)];
    const text = [PARTS[name][0], name].find((words) => pen.measureText(words).width < to - from);
    if (text) pen.fillText(text, -(from + to) / 2, LEFT / 2);
  }
}

function show(row, column, span) {
  const cell = Math.max(smallestCell(), Math.min(LARGEST_CELL, view.side / span));
  Object.assign(view, { row, column, cell });
  draw();
}

function zoom(factor, x = LEFT + view.side / 2, y = TOP + view.side / 2) {
  const cell = Math.max(smallestCell(), Math.min(LARGEST_CELL, view.cell * factor));
  const change = 1 / view.cell - 1 / cell;
  show(view.row + (y - TOP) * change, view.column + (x - LEFT) * change, view.side / cell);
}

function resize() {
  const whole = LARGEST_CELL * Math.max(rowCount, columnCount, 4);
  view.side = Math.max(100, Math.min(760, whole, canvas.clientWidth - LEFT - LABELS));
  canvas.style.height = `${view.side + 2 * TOP}px`;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  show(0, 0, Infinity);
}

function describe(row, column) {
  const holds = (box) => row >= box[0] && row < box[0] + box[2];
  const [part] = Object.entries(structure.parts).find(([, box]) => holds(box));
  const [group, block] = [structure.classes.find(holds), structure.blocks.find(holds)];
  const about = group ? `, in a class of ${group[2]}` : block ? `, in a block of ${block[2]}` : "";
  const lines = [
    ["code", structure.texts[row]],
    ["muted", `${structure.files[structure.fileOf[row]]}, line ${structure.lines[row]} · ${PARTS[part][0]}${about}`],
  ];
  if (faultsOf[row].length) lines.push(["bad", "Fault: " + faultsOf[row].map((k) => structure.faults[k][0]).join(", ")]);
  const distance = (entry) => Math.abs((entry >> 1) + 0.5 - column) * view.cell;
  const [nearest] = [...structure.entries[row]].sort((a, b) => distance(a) - distance(b));
  if (nearest !== undefined && distance(nearest) <= Math.max(4, view.cell / 2)) {
    const [name, unit, description] = structure.unknowns[nearest >> 1];
    lines.push(["", [nearest % 2 ? `the derivative of ${name}` : name, unit && `[${unit}]`, description].filter(Boolean).join(" ")]);
  }
  tip.replaceChildren(
    ...lines.map(([className, textContent]) => Object.assign(document.createElement("div"), { className, textContent })),
  );
}

function pointAt(x, y) {
  const row = Math.floor(view.row + (y - TOP) / view.cell);
  tip.hidden = !(x >= LEFT && x <= LEFT + view.side && y >= TOP && y <= TOP + view.side && row < rowCount);
  if (tip.hidden) return;
  describe(row, view.column + (x - LEFT) / view.cell);
  tip.style.left = `${x > canvas.clientWidth / 2 ? x - tip.offsetWidth - 14 : x + 14}px`;
  tip.style.top = `${y + 14}px`;
}

canvas.onmousemove = (event) => {
  if (event.buttons === 1) {
    view.row -= event.movementY / view.cell;
    view.column -= event.movementX / view.cell;
    draw();
  }
  pointAt(event.offsetX, event.offsetY);
};
canvas.onmouseleave = () => (tip.hidden = true);
canvas.ondblclick = (event) => zoom(3, event.offsetX, event.offsetY);
canvas.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, event.offsetX, event.offsetY);
};
const [overRow, overColumn, overHeight] = structure.parts.over;
Object.assign(document.getElementById("over"), { disabled: !overHeight, onclick: () => show(overRow, overColumn, overHeight) });
document.getElementById("whole").onclick = () => show(0, 0, Infinity);
document.getElementById("closer").onclick = () => zoom(2);
document.getElementById("further").onclick = () => zoom(0.5);
chosenFault.onchange = draw;
document.getElementById("find").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  const wanted = event.target.value.toLowerCase();
  const rows = structure.texts.flatMap((text, row) => (wanted && text.toLowerCase().includes(wanted) ? [row] : []));
  view.marked = rows.find((row) => row > view.marked) ?? rows[0] ?? -1;
  document.getElementById("found").value = rows.length ? `${rows.indexOf(view.marked) + 1} of ${rows.length}` : "none";
  tip.hidden = true;
  if (!rows.length) return draw();
  const column = structure.entries[view.marked].reduce((least, entry) => Math.min(least, entry >> 1), columnCount);
  show(view.marked - 30, column - 30, 60);
  pointAt(Math.min(xOf(column + 0.5), LEFT + view.side), yOf(view.marked + 0.5));
};
addEventListener("resize", resize);
resize();
