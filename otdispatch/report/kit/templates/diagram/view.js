// What the user has chosen to see: corridor, times, places, layers, filters and the selected train.

const SHORTEST_TIME = 120;
const SHORTEST_DISTANCE = 500;
// While the view follows a live run, this share of it lies before the present.
const SHARE_BEFORE_NOW = 0.4;
const LIVE_MARGIN = 7200;
const LAYERS = { planned: "Planned lines", stairways: "Blocking times", other: "Other run" };

class DiagramView {
  constructor(data) {
    this.data = data;
    this.restore("");
  }

  get corridorLength() { return this.corridor.stations.at(-1).place; }

  get stations() { return this.corridor.stations.filter(({ place }) => place >= this.top - 1 && place <= this.bottom + 1); }

  overlaps(piece) { return piece[0][0] < this.end && piece.at(-1)[0] > this.start; }

  passesFilters(train) { return !this.hidden.has(train.category.name) && (!this.direction || train.senses.has(this.direction)); }

  // The times stay. Places and directions mean nothing on another corridor.
  showCorridor(corridor) {
    Object.assign(this, { corridor, direction: 0 });
    this.showPlaces(0, this.corridorLength);
  }

  showTime(start, end) {
    const { span, corridors, now } = this.data;
    const limits = [...span, ...corridors[0].opening, ...(now == null ? [] : [now - LIVE_MARGIN, now + LIVE_MARGIN])];
    const [first, last] = [Math.min(...limits), Math.max(...limits)];
    const length = Math.round(clamp(end - start, SHORTEST_TIME, Math.max(SHORTEST_TIME, last - first)));
    this.start = Math.round(clamp(start, first, Math.max(first, last - length)));
    Object.assign(this, { end: this.start + length, followsNow: false });
  }

  showPlaces(top, bottom) {
    const length = Math.round(clamp(bottom - top, Math.min(SHORTEST_DISTANCE, this.corridorLength), this.corridorLength));
    this.top = Math.round(clamp(top, 0, this.corridorLength - length));
    this.bottom = this.top + length;
  }

  followNow() {
    const length = this.end - this.start, start = Math.round(this.data.now - SHARE_BEFORE_NOW * length);
    Object.assign(this, { start, end: start + length, followsNow: true });
  }

  // Move by shares of the view's width and height.
  pan(later, down) {
    const [seconds, metres] = [later * (this.end - this.start), down * (this.bottom - this.top)];
    if (later) this.showTime(this.start + seconds, this.end + seconds);
    this.showPlaces(this.top + metres, this.bottom + metres);
  }

  // A factor above 1 shows more. The given time and place stay where they are on the screen.
  zoom(factor, time = (this.start + this.end) / 2, place = (this.top + this.bottom) / 2) {
    const { followsNow } = this;
    this.showTime(time - (time - this.start) * factor, time + (this.end - time) * factor);
    this.showPlaces(place - (place - this.top) * factor, place + (this.bottom - place) * factor);
    if (followsNow) this.followNow();
  }

  // The view as the part of an address after "#".
  toString() {
    return new URLSearchParams([
      ["corridor", this.corridor.title],
      this.followsNow ? ["follow", this.end - this.start] : ["seconds", `${this.start}_${this.end}`],
      ["metres", `${this.top}_${this.bottom}`],
      ["layers", Object.keys(LAYERS).filter((layer) => this[layer]).join("_")],
      ...(this.direction ? [["direction", this.direction]] : []),
      ...[...this.hidden].map((name) => ["hide", name]),
      ...(this.selected === null ? [] : [["train", this.selected]]),
    ]).toString();
  }

  // The reverse of toString. Whatever the text lacks or has garbled is as when the page opens.
  restore(text) {
    const saved = new URLSearchParams(text), { corridors, labels, stairways, now } = this.data;
    const range = (key) => /^(-?\d{1,12})_(-?\d{1,12})$/.exec(saved.get(key))?.slice(1).map(Number);
    this.showCorridor(corridors.find(({ title }) => title === saved.get("corridor")) ?? corridors[0]);
    this.showTime(...(range("seconds") ?? this.corridor.opening));
    this.showPlaces(...(range("metres") ?? [0, this.corridorLength]));
    if (now != null && !range("seconds")) {
      this.showTime(now, now + (Number(saved.get("follow")) || this.end - this.start));
      this.followNow();
    }
    const layers = saved.get("layers")?.split("_") ?? [labels ? "other" : "planned", stairways && "stairways"];
    for (const layer of Object.keys(LAYERS)) this[layer] = layers.includes(layer);
    this.other &&= Boolean(labels);
    this.direction = Math.sign(Number(saved.get("direction"))) || 0;
    this.hidden = new Set(saved.getAll("hide"));
    this.selected = saved.get("train");
  }
}
