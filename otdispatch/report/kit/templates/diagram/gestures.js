// The mouse and the keyboard on the diagram.

// A drag zooms an axis only if it is longer along it than this many pixels.
const LEAST_DRAG = { width: 10, height: 40 };
// Turns of the wheel that follow within this many milliseconds are one step of the history.
const WHEEL_PAUSE = 400;

function pointIn(svg, event) {
  const frame = svg.getBoundingClientRect();
  return [event.clientX - frame.left, event.clientY - frame.top];
}

function followDrag(move, drop) {
  const dragging = new AbortController(), { signal } = dragging;
  addEventListener("pointermove", move, { signal });
  addEventListener("pointerup", (event) => { dragging.abort(); drop(event); }, { signal });
  addEventListener("pointercancel", () => { dragging.abort(); drop(null); }, { signal });
}

function dragToPan(diagram, press) {
  const { view, scale: { box } } = diagram, before = String(view);
  followDrag((event) => {
    view.restore(before);
    view.pan((press.clientX - event.clientX) / box.width, (press.clientY - event.clientY) / box.height);
    diagram.draw();
  }, () => diagram.history.push());
}

// A drag too short to zoom is a click, which selects the train under the pointer, or none.
function dragToZoom(diagram, svg, press) {
  const [x0, y0] = pointIn(svg, press), selection = shape(null, "rect", { class: "selection" }), clicked = diagram.pointed;
  const boxTo = ([x, y]) => ({ x: Math.min(x0, x), y: Math.min(y0, y), width: Math.abs(x - x0), height: Math.abs(y - y0) });
  followDrag((event) => {
    for (const [name, value] of Object.entries(boxTo(pointIn(svg, event)))) selection.setAttribute(name, value);
    svg.append(selection);
  }, (event) => {
    selection.remove();
    if (!event) return;
    const { x, y, width, height } = boxTo(pointIn(svg, event)), { scale } = diagram;
    const [zoomsTime, zoomsPlaces] = [width > LEAST_DRAG.width, height > LEAST_DRAG.height && svg === diagram.plot];
    if (!zoomsTime && !zoomsPlaces) return diagram.select(clicked);
    diagram.changeView((view) => {
      if (zoomsTime) view.showTime(scale.time(x), scale.time(x + width));
      if (zoomsPlaces) view.showPlaces(scale.place(y), scale.place(y + height));
    });
  });
}

// For the plot, and for any other picture on its time axis.
function listenForZoom(diagram, svg) {
  let pause;
  svg.addEventListener("pointerdown", (event) => {
    if (!event.button) event.shiftKey ? dragToPan(diagram, event) : dragToZoom(diagram, svg, event);
  });
  svg.addEventListener("dblclick", () => diagram.history.goBack());
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const [x, y] = pointIn(svg, event), { scale } = diagram;
    diagram.view.zoom(event.deltaY > 0 ? 1.25 : 0.8, scale.time(x), svg === diagram.plot ? scale.place(y) : undefined);
    diagram.draw();
    clearTimeout(pause);
    pause = setTimeout(() => diagram.history.push(), WHEEL_PAUSE);
  }, { passive: false });
}

// `targetOf` gives the { id, text } under the pointer.
function listenForPointing(diagram, svg, targetOf) {
  const point = ({ id = null, text }, event) => {
    showTooltip(text, event);
    diagram.pointAt(id);
  };
  svg.addEventListener("pointermove", (event) => point(event.buttons ? {} : targetOf(event), event));
  svg.addEventListener("pointerleave", () => point({}));
}

function listenToOverview(diagram, overview) {
  const { view, data } = diagram;
  const centre = (event) => {
    const { left, width } = diagram.scale.outer, [first, last] = data.span, half = (view.end - view.start) / 2;
    const time = first + ((pointIn(overview, event)[0] - left) / width) * (last - first);
    view.showTime(time - half, time + half);
    diagram.draw();
  };
  overview.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    centre(event);
    followDrag(centre, () => diagram.history.push());
  });
}

function listenToKeys(diagram) {
  diagram.plot.addEventListener("keydown", (event) => {
    const { move } = MOVES.find(({ keys }) => keys.includes(event.key)) ?? {};
    // With a modifier, these keys are the browser's own: Back, and the size of the page.
    if (event.ctrlKey || event.altKey || event.metaKey || (!move && event.key !== "Backspace")) return;
    event.preventDefault();
    if (move) diagram.changeView(move);
    else diagram.history.goBack();
  });
  addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    showTooltip(null);
    diagram.controls.search.value = "";
    diagram.pointAt(null);
    diagram.select(null);
  });
}
