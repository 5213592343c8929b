// Sorting, filtering, zooming and choosing a stream. The page reads whole without any of it.
// Text from the page is only ever inserted as text.
const FILTER_FROM = 10; // rows
const ZOOM_STEP = 1.4;
const DRAG_PIXELS = 4; // a shorter move is a click

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function addTools(frame, ...tools) {
  const place = frame.parentElement.querySelector("summary + *") ?? frame.parentElement.firstElementChild;
  place.before(make("div", { className: "tools" }, ...tools));
}

function sortBy(table, head) {
  const sign = head.ariaSort === "ascending" ? -1 : 1;
  for (const other of head.parentElement.cells) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  const words = new Intl.Collator(undefined, { numeric: true });
  const cell = (row) => row.cells[head.cellIndex];
  const number = (row) => Number(cell(row).dataset.value ?? Infinity);
  const compare = (a, b) => number(a) - number(b) || words.compare(cell(a).textContent, cell(b).textContent);
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => sign * compare(a, b)));
}

function filterBy(table, text) {
  const wanted = text.toLowerCase().split(/\s+/);
  for (const row of table.tBodies[0].rows) {
    const words = [...row.cells].map((cell) => cell.textContent.toLowerCase()).join(" ");
    row.hidden = !wanted.every((word) => words.includes(word));
  }
  if (table.tFoot) table.tFoot.hidden = Boolean(text.trim()); // the total is that of all the rows
}

// Show what every table says of the stream that was chosen on a drawing.
function choose(mark) {
  document.querySelector("aside")?.remove();
  for (const other of document.querySelectorAll(".chosen")) other.classList.remove("chosen");
  if (!mark) return;
  mark.classList.add("chosen");
  const close = make("button", { onclick: () => choose(null) }, "Close");
  const panel = make("aside", {}, make("div", { className: "tools" }, close), make("h2", {}, mark.dataset.stream));
  panel.append(make("p", { className: "quiet" }, mark.querySelector("title").textContent));
  for (const row of document.querySelectorAll("tr[data-stream]")) {
    if (row.dataset.stream !== mark.dataset.stream) continue;
    const heads = row.closest("table").tHead.rows[0].cells;
    const said = [...row.cells].filter((cell) => cell.textContent && !cell.matches(":first-child, .description"));
    const parts = said.flatMap((cell) => [` · ${heads[cell.cellIndex].textContent} `, make("b", {}, cell.textContent)]);
    if (parts.length) parts[0] = parts[0].slice(3);
    const title = row.closest("section, details").querySelector("h2").textContent;
    panel.append(make("h3", {}, title), make("p", {}, ...parts));
  }
  document.body.append(panel);
}

function addPanAndZoom(frame) {
  let zoom = 1;
  let dragged = 0;
  const zoomTo = (next) => {
    const ratio = Math.min(Math.max(next, 0.1), 12) / zoom;
    const [x, y] = [frame.scrollLeft + frame.clientWidth / 2, frame.scrollTop + frame.clientHeight / 2];
    frame.style.setProperty("--zoom", (zoom *= ratio));
    frame.scrollTo(ratio * x - frame.clientWidth / 2, ratio * y - frame.clientHeight / 2);
  };
  addTools(
    frame,
    make("button", { ariaLabel: "Zoom out", onclick: () => zoomTo(zoom / ZOOM_STEP) }, "−"),
    make("button", { ariaLabel: "Zoom in", onclick: () => zoomTo(zoom * ZOOM_STEP) }, "+"),
    make("button", { onclick: () => zoomTo(1) }, "Reset"),
  );
  frame.before(make("p", { className: "quiet hint" }, "Choose a stream or a meter for its details. Drag to move."));
  frame.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomTo(zoom * ZOOM_STEP ** (-Math.sign(event.deltaY) / 2));
  };
  frame.onpointerdown = () => (dragged = 0);
  frame.onpointermove = (event) => {
    if (event.buttons !== 1 || event.pointerType !== "mouse") return; // a finger scrolls by itself
    dragged += Math.hypot(event.movementX, event.movementY);
    frame.scrollBy(-event.movementX, -event.movementY);
  };
  frame.onclick = (event) => dragged < DRAG_PIXELS && choose(event.target.closest("[data-stream]"));
}

document.body.classList.add("scripted");
document.onkeydown = (event) => event.key === "Escape" && choose(null);
document.querySelectorAll(".drawing.wide").forEach(addPanAndZoom);
for (const table of document.querySelectorAll("table")) {
  for (const head of table.tHead.rows[0].cells) {
    head.replaceChildren(make("button", { onclick: () => sortBy(table, head) }, head.textContent));
  }
  if (table.tBodies[0].rows.length >= FILTER_FROM) {
    const placeholder = `Filter ${table.tBodies[0].rows.length} rows`;
    const oninput = (event) => filterBy(table, event.target.value);
    addTools(table.parentElement, make("input", { type: "search", placeholder, ariaLabel: "Filter", oninput }));
  }
}
