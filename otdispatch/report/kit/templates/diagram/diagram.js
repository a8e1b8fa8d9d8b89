// A time-distance diagram with its controls, for a finished run or a growing one. A page can have one, since the view is
// kept in the page's address.
//
//   const diagram = new TimeDistanceDiagram(holder, data, title);   // report/run/page_data.py describes `data`
//   diagram.update({ now, span, trains: [changed], removed: [ids] });
//   diagram.find("IC 4", { time, station });
//   diagram.addEventListener("select", () => console.log(diagram.view.selected));
//
// Its events are "draw", "select" and "highlight". After "draw", `scale` converts times and places to pixels, `trains`
// are those on the corridor, and `visible` those in view.

const MARGIN_AROUND_TRAIN = 600;
const MARGIN_AROUND_TIME = 1500;
const GESTURES_HINT = "Drag to zoom, Shift and drag to move, double-click to go back.";

class TimeDistanceDiagram extends EventTarget {
  pointed = null;
  #trainsById = new Map();
  // The trains as they lie on #projectedOn, by id. An update costs only as much as the trains that it changes.
  #projected = new Map();
  #projectedOn = null;
  #announcedSelection = null;
  #frame = 0;

  constructor(holder, { trains, ...data }, title = document.title) {
    super();
    Object.assign(this, { holder, data, title, view: new DiagramView(data) });
    for (const train of trains) this.#trainsById.set(train.id, train);
    holder.classList.add("drawing");
    this.history = new ViewHistory(this.view, () => this.draw());
    this.controls = new DiagramControls(element(holder, "div", { className: "controls" }), this);
    this.overview = shape(holder, "svg", { class: "overview" });
    this.legend = element(holder, "div", { className: "legend" });
    const statusBar = element(holder, "div", { className: "status" });
    this.status = element(statusBar, "output");
    addSaveButtons(statusBar, () => this.picture());
    const keys = "Time-distance diagram. Arrow keys move, plus and minus zoom, Backspace goes back.";
    this.plot = shape(holder, "svg", { class: "plot", tabindex: 0, role: "application", "aria-label": keys });
    listenForZoom(this, this.plot);
    listenForPointing(this, this.plot, (event) => pointedAt(this, pointIn(this.plot, event)));
    listenToOverview(this, this.overview);
    listenToKeys(this);
    addEventListener("resize", () => this.draw());
    this.draw();
  }

  get trainIds() { return [...this.#trainsById.keys()]; }

  // Each of `trains` is added, or replaces the one with its id. Any other key replaces that key of the data.
  // However many updates come, the diagram is drawn once a frame. The user's view stays, or moves on with `now`.
  update({ trains = [], removed = [], ...changes }) {
    const { view, data } = this, becomesLive = data.now == null && changes.now != null;
    for (const train of trains) this.#trainsById.set(train.id, train);
    for (const id of removed) this.#trainsById.delete(id);
    for (const id of [...removed, ...trains.map((train) => train.id)]) this.#projected.delete(id);
    Object.assign(data, changes);
    if (changes.categories) this.#projected.clear();
    if (changes.corridors) view.restore(String(view));
    if (data.now != null && (view.followsNow || becomesLive)) view.followNow();
    this.#frame ||= requestAnimationFrame(() => this.draw());
  }

  // Apply a function to the view, as one step of the history.
  changeView(change) {
    change(this.view);
    this.history.push();
    this.draw();
  }

  // Select a train and show it on its best corridor: all of its run, or the part around a `time` and a `station` code.
  find(id, { time, station } = {}) {
    const train = this.#trainsById.get(id), { view, data } = this;
    const corridor = train && bestCorridor(train, [view.corridor, ...data.corridors], { time, station });
    if (!corridor) return this.say(`${id} did not run between two stations of the model.`);
    const points = ownPieces(projectRun(train, corridor)).flat(), [times, places] = [0, 1].map((axis) => points.map((point) => point[axis]));
    const [top, bottom] = [Math.min(...places), Math.max(...places)], margin = (bottom - top) / 4;
    this.changeView(() => {
      if (corridor !== view.corridor) view.showCorridor(corridor);
      if (time === undefined) view.showTime(Math.min(...times) - MARGIN_AROUND_TRAIN, Math.max(...times) + MARGIN_AROUND_TRAIN);
      else view.showTime(time - MARGIN_AROUND_TIME, time + MARGIN_AROUND_TIME);
      const isShortRun = bottom - top < view.corridorLength / 2;
      view.showPlaces(...(isShortRun ? [top - margin, bottom + margin] : [0, view.corridorLength]));
      view.selected = id;
    });
  }

  // Select a train, or none with null, without moving the view.
  select(id) {
    if (id === this.view.selected) return;
    this.view.selected = id;
    this.history.amend();
    this.draw();
  }

  // Highlight a train in place of the selected one, until this is called with null.
  pointAt(id) {
    if (id === this.pointed) return;
    this.pointed = id;
    this.#highlight();
  }

  // A train's id, and those of its partners: the trains that it waits for, and those that wait for it.
  withPartners(id) {
    if (!this.#trainsById.has(id)) return new Set();
    const waitingForIt = [...this.#trainsById.values()].filter((train) => this.#awaitedBy(train).includes(id));
    return new Set([id, ...this.#awaitedBy(this.#trainsById.get(id)), ...waitingForIt.map((train) => train.id)]);
  }

  // In any picture, fade the `.train` groups of its `.lines`, but for the highlighted train and its partners.
  highlightIn(picture) {
    const id = this.pointed ?? this.view.selected, inFocus = this.withPartners(id), groups = [...picture.querySelectorAll(".train")];
    for (const group of groups) {
      group.classList.toggle("pointed", group.dataset.train === id);
      group.classList.toggle("partner", group.dataset.train !== id && inFocus.has(group.dataset.train));
    }
    picture.querySelector(".lines")?.classList.toggle("pointing", groups.some((group) => group.dataset.train === id));
  }

  say(text) {
    if (this.status.textContent !== text) this.status.textContent = text;
  }

  // What is in view, for addSaveButtons. By default it is the plot, but it can be any picture of the same trains.
  picture(svg = this.plot, subject = "", keys = legendKeys(this)) {
    const { corridor, start, end, hidden } = this.view, shown = keys.filter(({ text, isCategory }) => !(isCategory && hidden.has(text)));
    const titles = [this.title, `${subject && `${subject}: `}${corridor.title}, ${clock(start)} to ${clock(end)}`];
    const credit = this.data.provenance ? [footnotePicture(this.data.provenance, svg.clientWidth)] : [];
    return { titles, parts: [styledCopy(svg), legendPicture(shown, svg.clientWidth), ...credit] };
  }

  draw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0;
    const { view } = this, inFocus = this.withPartners(view.selected);
    const linesOf = (train) => [train.actual, train.expected, (view.planned && train.planned) || [], (view.other && train.other?.actual) || []].flat();
    this.trains = this.#trainsOnCorridor();
    this.visible = this.trains.filter((train) => (inFocus.has(train.id) || view.passesFilters(train)) && linesOf(train).some((piece) => view.overlaps(piece)));
    const { roomForTheRest } = this.data;
    const height = roomForTheRest ? Math.max(320, innerHeight - roomForTheRest) : clamp(70 + 32 * view.corridor.stations.length, 460, Math.max(560, innerHeight - 160));
    this.scale = scaleFor(view, clearPicture(this.plot, height), height);
    const hint = drawPlot(this.plot, this), partners = [...inFocus].slice(1).join(", ");
    drawOverview(this.overview, this);
    drawLegend(this.legend, this);
    this.controls.refresh();
    const selection = `${view.selected} is selected${partners && `, with the trains that it waits for or holds up: ${partners}`}. Escape clears it.`;
    this.say(inFocus.size ? selection : `${GESTURES_HINT} ${hint}`);
    this.dispatchEvent(new Event("draw"));
    this.#highlight();
    if (this.#announcedSelection !== view.selected) {
      this.#announcedSelection = view.selected;
      this.dispatchEvent(new Event("select"));
    }
  }

  #awaitedBy(train) {
    const runs = this.view.other && train.other ? [train, train.other] : [train];
    return [...(train.waits ?? []), ...runs.map((run) => run.deadlock)].flatMap((wait) => wait?.others ?? []);
  }

  #highlight() {
    this.highlightIn(this.plot);
    this.dispatchEvent(new Event("highlight"));
  }

  #trainsOnCorridor() {
    const { corridor } = this.view;
    if (corridor !== this.#projectedOn) this.#projected.clear();
    this.#projectedOn = corridor;
    return [...this.#trainsById.values()].filter((train) => corridor.stretches[train.itinerary]).map((train) => {
      if (!this.#projected.has(train.id)) this.#projected.set(train.id, projectTrain(train, corridor, this.data.categories));
      return this.#projected.get(train.id);
    });
  }
}
