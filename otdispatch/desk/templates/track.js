// The track of the diagram's corridor, from left to right, with its trains. desk/track_layout.py describes a layout.

const LANE_HEIGHT = 17;
const SWITCH_WIDTH = 7;

class TrackView {
  #layouts = new Map();
  #state = { trains: [], waits: [], closures: [] };
  #drawnFor = "";

  constructor(svg, diagram, select) {
    Object.assign(this, { svg, diagram });
    diagram.addEventListener("draw", () => this.#draw());
    diagram.addEventListener("highlight", () => diagram.highlightIn(svg));
    // The trains are drawn anew several times a second, so one may not last from press to release.
    svg.addEventListener("pointerdown", ({ target }) => target.closest(".train") && select(target.closest(".train").dataset.train));
  }

  show(state) {
    this.#state = state;
    this.#draw();
  }

  #draw() {
    const { view, data } = this.diagram, number = data.corridors.indexOf(view.corridor);
    if (!this.#layouts.has(number)) {
      this.#layouts.set(number, null);
      askDesk(`page/track/${number}`).then((layout) => { this.#layouts.set(number, layout); this.#draw(); }, () => this.#layouts.delete(number));
    }
    const layout = this.#layouts.get(number), drawnFor = String([number, view.top, view.bottom, this.svg.parentElement.clientWidth]);
    if (!layout) return;
    if (drawnFor !== this.#drawnFor) this.#drawTrack(layout, view);
    this.#drawnFor = drawnFor;
    this.#drawTrains(layout, data.categories);
    this.diagram.highlightIn(this.svg);
  }

  #drawTrack({ edges, tracks }, view) {
    const ends = edges.flatMap(([first, , last]) => [first, last]);
    const left = view.top > 0 ? view.top : ends.reduce((a, b) => Math.min(a, b), 0);
    const right = view.bottom < view.corridorLength ? view.bottom : ends.reduce((a, b) => Math.max(a, b), view.bottom);
    const shown = edges.filter(([first, , last]) => Math.max(first, last) > left && Math.min(first, last) < right);
    const lanes = [0, ...new Set(shown.flatMap(([, start, , end, lane]) => [start, end, lane ?? start]))], top = Math.min(...lanes);
    const height = (Math.max(...lanes) - top) * LANE_HEIGHT + 76, width = clearPicture(this.svg, height);
    const switches = shown.flatMap(([first, start, last, end, lane]) => [...(start === lane ? [] : [first]), ...(end === lane ? [] : [last])]);
    this.x = stretchedScale([left, ...switches.filter((place) => place > left && place < right), right], 30, width - 30);
    const y = (lane) => 26 + (lane - top) * LANE_HEIGHT;
    this.corners = edges.map(([first, start, last, end, lane]) => {
      const [x0, x1] = [this.x(first), this.x(last)], slope = Math.sign(x1 - x0) * Math.min(SWITCH_WIDTH, Math.abs(x1 - x0) / 2);
      return [[x0, y(start)], ...(lane === null ? [] : [[x0 + slope, y(lane)], [x1 - slope, y(lane)]]), [x1, y(end)]];
    });
    const taken = [[], []];
    for (const { name, place, is_major } of [...view.stations].sort((a, b) => b.is_major - a.is_major || b.priority - a.priority)) {
      const half = textWidth(name, 11) / 2 + 2, x = this.x(place), middle = clamp(x, half, width - half);
      const row = taken.findIndex((spans) => spans.every(([from, to]) => middle + half < from || middle - half > to));
      if (row < 0) continue;
      taken[row].push([middle - half, middle + half]);
      shape(this.svg, "line", { x1: x, x2: x, y1: 16, y2: height - 29 + 13 * row, class: "grid" });
      shape(this.svg, "text", { x: middle, y: height - 18 + 13 * row, "text-anchor": "middle", "font-size": 11, class: is_major ? "major" : "faint" }, name);
    }
    shape(this.svg, "path", { d: this.corners.map(pathThrough).join(""), class: "rails" });
    for (const [name, edge] of tracks) {
      const corners = this.corners[edge];
      shape(this.svg, "text", { x: (corners[0][0] + corners.at(-1)[0]) / 2, y: corners[1][1] - 3, class: "track-name" }, name);
    }
    this.layer = shape(this.svg, "g", { class: "lines" });
  }

  #drawTrains({ edges, routes }, categories) {
    const edgesOf = (route) => (Object.hasOwn(routes, route) ? routes[route] : []);
    const pathOf = (names) => names.flatMap(edgesOf).map(([edge]) => pathThrough(this.corners[edge])).join("");
    this.layer.replaceChildren();
    for (const { routes: extents } of this.#state.closures.filter(({ start }) => start <= this.#state.time)) {
      const closed = Object.entries(extents).flatMap(([route, [first, last]]) => edgesOf(route).filter(([, start, end]) => start < last - 1 && end > first + 1));
      shape(this.layer, "path", { d: [...new Set(closed.map(([edge]) => pathThrough(this.corners[edge])))].join(""), class: "closed" });
    }
    const [heads, labels] = [[], []];
    for (const { id, category, route, offset, reserved, granted } of this.#state.trains) {
      const color = categories.find(({ name }) => name === category)?.colour ?? "#222", [ahead, own] = [pathOf(granted), pathOf(reserved)];
      if (ahead) shape(this.layer, "path", { d: ahead, class: "granted" });
      if (own) shape(this.layer, "path", { d: own, class: "reserved", color });
      const on = edgesOf(route).find(([, start, end]) => start <= offset && offset <= end);
      if (on) heads.push([id, color, offset, ...on]);
    }
    for (const [id, color, offset, edge, start, end, along] of heads) {
      const [first, , last] = edges[edge], share = (offset - start) / (end - start || 1), sense = along * (Math.sign(last - first) || 1);
      const x = this.x(first + (last - first) * (along > 0 ? share : 1 - share));
      const y = interpolate([...this.corners[edge]].sort((a, b) => a[0] - b[0]), x), half = textWidth(id, 11) / 2 + 2;
      const isWaiting = this.#state.waits.some(({ train }) => train === id);
      const group = shape(this.layer, "g", { class: isWaiting ? "train waiting" : "train", color, "data-train": id });
      shape(group, "path", { d: `M${x + 2 * sense} ${y}l${-11 * sense} -6v12Z`, class: "head" });
      const middle = clamp(x - sense * half, half, this.svg.width.baseVal.value - half);
      let baseline = y + (sense > 0 ? 16 : -8);
      while (labels.some(([at, level, its]) => Math.abs(at - middle) < half + its && Math.abs(level - baseline) < 13)) baseline += 13 * sense;
      labels.push([middle, baseline, half]);
      shape(group, "rect", { x: middle - half, y: baseline - 10, width: 2 * half, height: 13, rx: 2 });
      shape(group, "text", { x: middle, y: baseline }, id);
    }
  }
}

// From places to pixels, with short gaps between the `marks` drawn wider than true, so that stations can be read.
function stretchedScale(marks, left, right) {
  const places = [...new Set(marks)].sort((a, b) => a - b);
  let total = 0;
  const sums = places.map((place, n) => (total += n ? Math.sqrt(place - places[n - 1]) : 0));
  const corners = places.map((place, n) => [place, left + (sums[n] / (total || 1)) * (right - left)]), far = 1e7;
  const withBeyond = [[places[0] - far, left - far / 10], ...corners, [places.at(-1) + far, right + far / 10]];
  return (place) => interpolate(withBeyond, place);
}
