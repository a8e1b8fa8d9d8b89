const MOST_NAMED_LINES = 90;
const STATION_LABEL_PIXELS = 15;
const CELL = 4;

const milliseconds = (date) => {
  const [year, month, day, hour = 0, minute = 0, second = 0] = date.split(/[- :T]/).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute) + second * 1000;
};

function addControl(bar, text, control, onChange) {
  const label = document.createElement("label");
  label.append(text, " ", control);
  control.addEventListener("change", onChange);
  bar.append(label);
  return control;
}

function select(texts) {
  const element = document.createElement("select");
  element.append(...texts.map((text) => new Option(text)));
  return element;
}

function addControls(figure) {
  const { kind, directions, periods } = figure.layout.meta;
  const bar = Object.assign(document.createElement("div"), { className: "controls" });
  figure.before(bar);
  let direction, planned;
  const filter = () => {
    const listed = new Set();
    const shown = figure.data.map(({ meta }) =>
      (!direction?.selectedIndex || meta.down === (direction.selectedIndex === 1)) && (!meta.planned || planned.checked));
    const showlegend = figure.data.map((trace, index) =>
      shown[index] && !trace.meta.planned && !listed.has(trace.legendgroup) && !!listed.add(trace.legendgroup));
    return Plotly.restyle(figure, { visible: shown, showlegend });
  };
  if (directions.length) direction = addControl(bar, "Direction", select(["both", ...directions]), filter);
  if (kind === "diagram") {
    if (periods.length) {
      const whole = [...figure.layout.xaxis.range];
      addControl(bar, "Time", select(["whole run", ...periods.map(([text]) => text)]), ({ target }) =>
        Plotly.relayout(figure, { "xaxis.range": periods[target.selectedIndex - 1]?.slice(1) ?? [...whole] }));
    }
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
    planned = addControl(bar, "Planned lines", box, filter);
    bar.append(document.createElement("output"));
  }
  if (direction) return filter();
}

// The parts of the trains' actual lines that are in view, as rows of points in pixels.
function linesInView(figure, width, height) {
  const [start, end] = figure.layout.xaxis.range.map(milliseconds);
  const [bottom, top] = figure.layout.yaxis.range;
  const lines = [];
  for (const trace of figure.data.filter((trace) => trace.meta.trains && (trace.visible ?? true) === true)) {
    let points = [], piece = 0, last = null;
    (trace.x ?? []).forEach((date, index) => {
      if (date === null) {
        if (points.length > 1) lines.push({ name: trace.meta.trains[piece], points });
        [points, piece, last] = [[], piece + 1, null];
        return;
      }
      const x = ((milliseconds(date) - start) / (end - start)) * width;
      const y = ((trace.y[index] - top) / (bottom - top)) * height;
      const [x0, y0] = last ?? [x, y];
      const steps = x < 0 || x0 > width ? 0 : Math.min(Math.ceil(Math.hypot(x - x0, y - y0) / CELL), 2000);
      for (let step = 1; step <= steps; step++) {
        const point = [x0 + ((x - x0) * step) / steps, y0 + ((y - y0) * step) / steps];
        if (point[0] >= 0 && point[0] <= width && point[1] >= 0 && point[1] <= height) points.push(point);
      }
      last = [x, y];
    });
  }
  return lines;
}

// Places beside a line where a name of this length could lie, each as a row of points along the name.
function* placesFor(points, length) {
  for (let first = 0, last = 0; first < points.length; first += 3) {
    last = Math.max(first, last);
    const distance = () => Math.hypot(points[last][0] - points[first][0], points[last][1] - points[first][1]);
    while (last < points.length - 1 && distance() < length) last++;
    if (distance() < length) return;
    const [[x0, y0], [x1, y1]] = [points[first], points[last]];
    const angle = Math.atan2(y1 - y0, x1 - x0), [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    const steps = Math.ceil(length / 5);
    const row = Array.from({ length: steps + 1 }, (_, step) => length * (step / steps - 0.5));
    for (const aside of [9, -9]) {
      const [x, y] = [(x0 + x1) / 2 + aside * dy, (y0 + y1) / 2 - aside * dx];
      yield { x, y, angle, dots: row.map((along) => [x + along * dx, y + along * dy]) };
    }
  }
}

function nameTrains(figure, layer) {
  const area = figure.querySelector(".nsewdrag").getBoundingClientRect();
  const frame = layer.parentElement.getBoundingClientRect();
  const box = { left: area.left - frame.left, top: area.top - frame.top, width: area.width, height: area.height };
  for (const [side, pixels] of Object.entries(box)) layer.style[side] = `${pixels}px`;
  layer.replaceChildren();
  const lines = linesInView(figure, box.width, box.height);
  const isCrowded = lines.length > MOST_NAMED_LINES;
  figure.previousElementSibling.querySelector("output").textContent = isCrowded ? "Zoom in to see the trains' names." : "";
  const taken = [...figure.querySelectorAll(".point")].map((mark) => mark.getBoundingClientRect())
    .map((mark) => [mark.left + mark.width / 2 - area.left, mark.top + mark.height / 2 - area.top]);
  const isFree = ([x, y]) => x > 6 && x < box.width - 6 && y > 6 && y < box.height - 6
    && taken.every(([otherX, otherY]) => Math.hypot(x - otherX, y - otherY) > 14);
  if (isCrowded) return;
  const cell = ([x, y]) => Math.round(x / CELL) * 10000 + Math.round(y / CELL);
  const inked = new Set(lines.flatMap(({ points }) =>
    points.flatMap(([x, y]) => [-CELL, 0, CELL].map((shift) => cell([x + shift, y])))));
  for (const { name, points } of lines) {
    const span = Object.assign(document.createElement("span"), { textContent: name });
    layer.append(span);
    const place = [...placesFor(points, span.offsetWidth)]
      .map((place) => ({ ...place, crossings: place.dots.filter((dot) => inked.has(cell(dot))).length }))
      .sort((a, b) => a.crossings - b.crossings)
      .find(({ dots }) => dots.every(isFree));
    if (!place) {
      span.remove();
      continue;
    }
    taken.push(...place.dots);
    Object.assign(span.style, {
      left: `${place.x}px`, top: `${place.y}px`, transform: `translate(-50%, -50%) rotate(${place.angle}rad)`,
    });
  }
}

// Zooming makes room for the stations that were left out.
function nameStations(figure) {
  const [bottom, top] = figure.layout.yaxis.range;
  const gap = (Math.abs(bottom - top) * STATION_LABEL_PIXELS) / figure.querySelector(".nsewdrag").getBBox().height;
  const chosen = [];
  for (const station of figure.layout.meta.stations) {
    if (chosen.every(([place]) => Math.abs(place - station[0]) >= gap)) chosen.push(station);
  }
  const [tickvals, ticktext] = [0, 1].map((part) => chosen.sort((a, b) => a[0] - b[0]).map((station) => station[part]));
  if (String(tickvals) !== String(figure.layout.yaxis.tickvals)) {
    Plotly.relayout(figure, { "yaxis.tickvals": tickvals, "yaxis.ticktext": ticktext });
  }
}

figuresDrawn.then(async (figures) => {
  for (const figure of figures.filter((figure) => figure.layout.meta)) {
    await addControls(figure);
    if (figure.layout.meta.kind === "diagram") {
      const layer = Object.assign(document.createElement("div"), { className: "names" });
      figure.querySelector(".svg-container").append(layer);
      figure.on("plotly_afterplot", () => nameTrains(figure, layer));
      figure.on("plotly_relayouting", () => layer.replaceChildren());
      figure.on("plotly_relayout", () => { nameStations(figure); nameTrains(figure, layer); });
      nameTrains(figure, layer);
    }
  }
  document.body.dataset.ready = "";
});
