// What lies under the pointer, and the words for it.

const POINTER_REACH = 7;

function distanceToLine([x, y], points) {
  return points.slice(1).reduce((least, [x1, y1], index) => {
    const [x0, y0] = points[index], [dx, dy] = [x1 - x0, y1 - y0];
    const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx ** 2 + dy ** 2 || 1), 0, 1);
    return Math.min(least, Math.hypot(x0 + share * dx - x, y0 + share * dy - y));
  }, Infinity);
}

// The train's name, its times at the nearest station, and what it gained against the other run.
function describeRun({ view, data }, train, run, time) {
  const away = ({ arrival, departure }) => Math.max(arrival - time, time - departure);
  const visit = [...run.visits].sort((a, b) => away(a) - away(b))[0], lines = [`${train.id} (${train.category.name})`];
  if (visit) {
    const times = [...new Set([visit.arrival, visit.departure])].map((moment) => clock(moment, true)).join(" to ");
    const station = view.corridor.stations.find(({ place }) => Math.abs(place - visit.place) < 2)?.name ?? "";
    lines.push(`${station} ${times}${visit.delay === null ? "" : ` (${duration(visit.delay, "+")})`}`);
  }
  if (run === train && train.gain) lines.push(`${train.gain > 0 ? "Gained" : "Lost"} ${duration(Math.abs(train.gain))} against ${data.labels[1]}`);
  return lines;
}

function describeClosuresAt(diagram, [x, y]) {
  const here = closureBoxes(diagram).filter(({ box }) => x >= box.x && x <= box.x + box.width && y >= box.y && y <= box.y + box.height);
  const describe = ({ text, start, until }) => `Closed: ${text}${start ? ` from ${clock(start)}` : ""}${until ? ` until ${clock(until)}` : ""}`;
  return here.map(({ closure }) => describe(closure)).join("\n");
}

// The train at a point of the plot, as { id, text }. A deadlock's cross comes before a wait, and a wait before a line.
// Beside all trains, the text is that of any closure.
function pointedAt(diagram, point) {
  const { view, scale, data } = diagram, time = scale.time(point[0]);
  let best = { rank: Infinity };
  const consider = (layer, corners, train, run, lines) => {
    const distance = distanceToLine(point, corners.map(scale.point)), rank = layer * POINTER_REACH + distance;
    // Where both runs' lines coincide, the solid one is meant. It is considered first.
    if (distance < POINTER_REACH + !layer * 2 && rank < best.rank - 0.01) best = { rank, train, run, lines };
  };
  for (const train of diagram.visible) {
    for (const run of view.other && train.other ? [train, train.other] : [train]) {
      const { deadlock } = run;
      if (deadlock) consider(0, Array(2).fill([deadlock.time, deadlock.place]), train, run, () => deadlock.story);
      // The other run's waits have no bars, and count as part of its line.
      for (const { start, end, place, story } of run.waits) consider(run === train ? 2 : 4, [[start, place], [end, place]], train, run, () => story);
      for (const piece of run.actual) consider(4, piece, train, run, () => describeRun(diagram, train, run, time));
      for (const piece of run.expected) consider(4, piece, train, run, () => [`${train.id} (${train.category.name})`, `Expected here at ${clock(time)}`]);
    }
  }
  if (!best.train) return { text: describeClosuresAt(diagram, point) };
  const heading = view.other ? [`With ${data.labels[best.run === best.train ? 0 : 1]}:`] : [];
  return { id: best.train.id, text: [...heading, ...best.lines()].join("\n") };
}

// Without a text, the tooltip is hidden.
function showTooltip(text, { clientX = 0, clientY = 0 } = {}) {
  const tip = document.querySelector(".tip") ?? element(document.body, "div", { className: "tip" });
  Object.assign(tip, { hidden: !text, textContent: text ?? "" });
  if (!text) return;
  tip.style.left = "0";
  tip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${clientY + 18 + tip.offsetHeight < innerHeight ? clientY + 18 : clientY - tip.offsetHeight - 12}px`;
}
