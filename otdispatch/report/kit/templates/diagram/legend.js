// The legend: on the page, where a category's key shows and hides its trains, and in a saved picture.

// The keys of what is on the corridor, each with its text and the tag and attributes of its symbol.
function legendKeys(diagram) {
  const { view, data, trains } = diagram;
  const { colours } = data, waits = trains.flatMap((train) => train.waits), used = new Set(trains.map(({ category }) => category.name));
  const line = (stroke, dash, width = 2) => ["path", { d: "M0 6H24", stroke, "stroke-dasharray": dash, "stroke-width": width }];
  const box = (fill, stroke = "none") => ["rect", { x: 1, y: 1, width: 22, height: 10, rx: 2, fill, stroke, "stroke-width": 0.7 }];
  const categories = data.categories.filter(({ name }) => used.has(name))
    .map(({ name, colour, dash }) => ({ text: name, symbol: line(colour, dash), isCategory: true }));
  const hasDeadlock = trains.some((train) => train.deadlock || (view.other && train.other?.deadlock));
  const marks = [
    [view.other, data.labels?.[0], line("#222", "")],
    [view.other, data.labels?.[1], line("#222", "5 3", 1.1)],
    [data.now != null, "Expected", line("#666", "6 3", 1.7)],
    [view.planned, "Planned", line("#222", "1.5 3", 1)],
    [waits.some(isOrdered), "Ordered to wait", box(colours.ordered, WAIT_OUTLINE)],
    [data.now != null, "Expected wait", ["path", { d: "M16 0l6 6l-6 6l-6 -6Z", fill: colours.ordered, stroke: WAIT_OUTLINE, "stroke-width": 0.7 }]],
    [waits.some((wait) => wait.length && !isOrdered(wait)), "Other wait", box(colours.other)],
    [waits.some(({ kind }) => kind === "cancelled"), "Hold cancelled", ["circle", { cx: 16, cy: 6, r: 3.5, fill: "white", stroke: WAIT_OUTLINE }]],
    [view.corridor.single.length, "Single track", box(colours.single, "#222")],
    [closureBoxes(diagram).length, "Closure", ["rect", { x: 1, y: 1, width: 22, height: 10, ...closureStyle(colours) }]],
    [hasDeadlock, "Deadlock", ["path", { d: "M11 1l10 10m0 -10l-10 10", stroke: colours.loss, "stroke-width": 2.5 }]],
  ];
  return [...categories, ...marks.filter(([applies]) => applies).map(([, text, symbol]) => ({ text, symbol }))];
}

// The keys are built anew only when they change, so that a button keeps the keyboard's focus.
function drawLegend(legend, diagram) {
  const keys = legendKeys(diagram), signature = JSON.stringify(keys), { view } = diagram;
  if (legend.dataset.keys !== signature) {
    legend.dataset.keys = signature;
    legend.replaceChildren();
    for (const { text, symbol, isCategory } of keys) {
      const onclick = () => diagram.changeView(() => view.hidden.delete(text) || view.hidden.add(text));
      const key = isCategory ? element(legend, "button", { title: "Show or hide", onclick }) : element(legend, "span");
      shape(shape(key, "svg", { width: 24, height: 12 }), ...symbol);
      key.append(text);
    }
  }
  for (const button of legend.querySelectorAll("button")) button.ariaPressed = !view.hidden.has(button.textContent);
}

function legendPicture(keys, width) {
  const svg = shape(null, "svg", { width, "font-size": 12 }), rowHeight = 20;
  let [x, y] = [0, 4];
  for (const { text, symbol } of keys) {
    const length = 44 + textWidth(text, 12);
    if (x && x + length > width) [x, y] = [0, y + rowHeight];
    const key = shape(svg, "g", { transform: `translate(${x} ${y})` });
    shape(key, ...symbol);
    shape(key, "text", { x: 29, y: 10 }, text);
    x += length;
  }
  svg.setAttribute("height", y + rowHeight);
  return svg;
}
