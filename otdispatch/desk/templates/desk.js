// The desk's page. It asks for the run's state again and again, so a slow browser just sees fewer states.

const POLL_MILLISECONDS = 200;
const RETRY_MILLISECONDS = 2000;
// The pixels of the window that the bars above and below the diagram take.
const ROOM_FOR_BARS = 205;
const STATES = {
  waiting: "Waiting for a run. Start the simulation in OpenTrack.",
  "waiting-to-pause": "Waiting for a run, which will pause as it starts.",
  running: "Running",
  pausing: "Pausing…",
  paused: "Paused",
  "paused-in-opentrack": "Paused in OpenTrack. Go on from there.",
  closed: "The desk has closed. This is the last that it showed.",
};

class Desk {
  selected = null;
  #version = 0;
  #itineraries = new Map();
  #shown = "";
  // The answer to a poll may be older than that to a click.
  #controlsUsed = 0;

  constructor(layout) {
    this.form = new OrderForm(byId("order"), () => this.#pauseIfRunning());
    if (layout.corridors.length) this.#addPictures(layout);
    byId("track").hidden = !this.diagram;
    byId("pause").onclick = () => this.#control("api/pause", {});
    byId("resume").onclick = () => this.#control("api/resume", {});
    byId("pause-at-decisions").onchange = ({ target }) => this.#control("api/settings", { pause_at_decisions: target.checked });
  }

  select(id) {
    if (id === this.selected) return;
    this.selected = id;
    this.#shown = "";
    this.diagram?.select(id);
    if (id !== null && !this.form.preview) this.form.fill({ train: id });
    if (id !== null && this.diagram && !this.diagram.visible.some((train) => train.id === id)) this.diagram.find(id, { time: this.diagram.data.now });
  }

  propose(order) { this.form.propose(order); }

  async keepUp() {
    for (;;) {
      const began = performance.now(), isAnswered = await this.#poll().then(() => true, (error) => {
        if (!(error instanceof Refusal || /fetch|network|load failed/i.test(error.message))) reportError(error);
        this.#showControls({ state: "closed" });
        this.#shown = "";
      });
      const pause = isAnswered ? Math.max(20, POLL_MILLISECONDS - (performance.now() - began)) : RETRY_MILLISECONDS;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  async #poll() {
    const { selected } = this, controlsUsed = this.#controlsUsed;
    const [state, lines, details] = await Promise.all([
      askDesk("api/state"),
      askDesk(`page/lines?since=${this.#version}`),
      selected === null ? null : askDesk(`api/train?${new URLSearchParams({ id: selected })}`).catch(() => null),
    ]);
    if (controlsUsed === this.#controlsUsed) this.#showControls(state);
    this.#showLines(lines);
    const shown = JSON.stringify([state, details]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    setText(byId("clock"), state.run ? state.clock : "");
    setText(byId("rule"), `Rule ${state.rule}${state.threshold === null ? "" : `, threshold ${duration(state.threshold)}`}`);
    showLists(state, this);
    showTrains(state, this);
    showReasons(details);
    this.track?.show(state);
    if (JSON.stringify(state.closures) !== JSON.stringify(this.diagram?.data.closures)) this.diagram?.update({ closures: state.closures });
  }

  #showLines({ version, ids, trains, now, span }) {
    const kept = new Set(ids), removed = [...this.#itineraries.keys()].filter((id) => !kept.has(id));
    for (const id of removed) this.#itineraries.delete(id);
    for (const { id, itinerary } of trains) this.#itineraries.set(id, itinerary);
    this.#version = version;
    this.form.offerTrains([...ids].sort());
    if (trains.length || removed.length || now !== this.diagram?.data.now) this.diagram?.update({ now, span, trains, removed });
  }

  #showControls({ state, pause_at_decisions = false, paused_for }) {
    byId("state").title = paused_for && state === "paused" ? `Paused at a decision: ${paused_for.text}` : STATES[state];
    setText(byId("state"), byId("state").title);
    byId("state").dataset.state = state;
    byId("pause").disabled = !["waiting", "running"].includes(state);
    byId("resume").disabled = !["waiting-to-pause", "pausing", "paused"].includes(state);
    Object.assign(byId("pause-at-decisions"), { checked: pause_at_decisions, disabled: state === "closed" });
  }

  async #pauseIfRunning() {
    if (["running", "pausing"].includes(byId("state").dataset.state)) await this.#control("api/pause", {});
  }

  async #control(path, body) {
    this.#controlsUsed++;
    const state = await askDesk(path, body).catch(() => null);
    this.#controlsUsed++;
    if (state) this.#showControls(state);
  }

  #addPictures(layout) {
    const diagram = (this.diagram = new TimeDistanceDiagram(byId("diagram"), { ...layout, roomForTheRest: ROOM_FOR_BARS }));
    this.track = new TrackView(byId("track").querySelector("svg"), diagram, (id) => this.select(id));
    diagram.addEventListener("select", () => this.select(diagram.view.selected));
    new ResizeObserver(() => diagram.update({ roomForTheRest: ROOM_FOR_BARS + byId("track").offsetHeight })).observe(byId("track"));
    diagram.addEventListener("draw", () => this.#drawPreview());
    this.form.addEventListener("preview", () => this.#drawPreview());
    this.select(diagram.view.selected);
  }

  // The lines that the previewed order would change, as broad bands: green for a train that gains, red for one that loses.
  #drawPreview() {
    const { plot, scale, view, data: { colours } } = this.diagram;
    plot.querySelector(".preview")?.remove();
    const layer = clipped(plot, scale.outer, "preview");
    for (const { train, gain, expected } of this.form.preview?.trains ?? []) {
      const pieces = projectRun({ itinerary: this.#itineraries.get(train), expected }, view.corridor).expected;
      shape(layer, "path", { d: pieces.map((piece) => pathThrough(piece.map(scale.point))).join(""), stroke: gain > 0 ? colours.gain : colours.loss });
    }
  }
}

askDesk("page/layout").then((layout) => (window.desk = new Desk(layout)).keepUp(), () => setText(byId("state"), STATES.closed));
