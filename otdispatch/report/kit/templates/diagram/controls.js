// The bar of controls above the diagram.

const MOST_SUGGESTIONS = 30;
const DIRECTIONS = [0, 1, -1];
// Each has a button, and a key that works while the diagram has the focus.
const MOVES = [
  { symbol: "‹", title: "Earlier", keys: ["ArrowLeft"], move: (view) => view.pan(-0.5, 0) },
  { symbol: "›", title: "Later", keys: ["ArrowRight"], move: (view) => view.pan(0.5, 0) },
  { symbol: "↑", title: "Up the line", keys: ["ArrowUp"], move: (view) => view.pan(0, -0.5) },
  { symbol: "↓", title: "Down the line", keys: ["ArrowDown"], move: (view) => view.pan(0, 0.5) },
  { symbol: "+", title: "Zoom in", keys: ["+", "="], move: (view) => view.zoom(0.5) },
  { symbol: "−", title: "Zoom out", keys: ["-"], move: (view) => view.zoom(2) },
  {
    symbol: "Whole run", title: "Whole run", keys: ["Home"],
    move: (view) => { view.showTime(...view.data.span); view.showPlaces(0, view.corridorLength); },
  },
];

// The names that contain a text, ignoring case, accents and spaces. The closest match comes first.
function matchingNames(names, text) {
  const plain = (name) => searchForm(name).replaceAll(" ", ""), wanted = plain(text);
  const distance = (name) => (name === text ? -1 : name.length + 100 * plain(name).indexOf(wanted));
  return wanted ? names.filter((name) => plain(name).includes(wanted)).sort((a, b) => distance(a) - distance(b)) : [];
}

class DiagramControls {
  constructor(bar, diagram) {
    const { view, data } = diagram;
    const labelled = (text, tag, properties, change) => {
      const label = element(bar, "label"), control = element(label, tag, properties);
      label[tag === "select" ? "prepend" : "append"](` ${text} `);
      control.addEventListener("change", () => diagram.changeView(() => change(control)));
      return control;
    };
    this.diagram = diagram;
    this.#addSearch(bar);
    this.corridor = labelled("Corridor", "select", {}, (select) => view.showCorridor(data.corridors[select.selectedIndex]));
    this.direction = labelled("Direction", "select", {}, (select) => { view.direction = DIRECTIONS[select.selectedIndex]; });
    this.layers = Object.entries(LAYERS).filter(([layer]) => layer !== "other" || data.labels)
      .map(([layer, text]) => [layer, labelled(text, "input", { type: "checkbox" }, (box) => { view[layer] = box.checked; })]);
    const buttons = element(bar, "span");
    for (const { symbol, title, move } of MOVES) {
      element(buttons, "button", { textContent: symbol, title, ariaLabel: title, onclick: () => diagram.changeView(move) }).after(" ");
    }
    this.now = element(buttons, "button", { textContent: "Now", onclick: () => diagram.changeView(() => view.followNow()) });
  }

  // Make the controls show the view, however it was changed.
  refresh() {
    const { view, data } = this.diagram, [top, bottom] = [0, -1].map((end) => view.corridor.stations.at(end).name);
    const setOptions = (select, texts, chosen) => {
      // Replacing options closes a list that the user has open.
      if (String([...select.options].map(({ value }) => value)) !== String(texts)) select.replaceChildren(...texts.map((text) => new Option(text, text)));
      if (select.selectedIndex !== chosen) select.selectedIndex = chosen;
    };
    setOptions(this.corridor, data.corridors.map(({ title }) => title), data.corridors.indexOf(view.corridor));
    setOptions(this.direction, ["both", `towards ${bottom}`, `towards ${top}`], DIRECTIONS.indexOf(view.direction));
    this.corridor.parentElement.hidden = data.corridors.length < 2;
    for (const [layer, box] of this.layers) box.checked = view[layer];
    Object.assign(this.now, { hidden: data.now == null, ariaPressed: view.followsNow });
  }

  #addSearch(bar) {
    const { diagram } = this, suggestions = element(bar, "datalist", { id: "train-names" });
    const search = (this.search = element(bar, "input", { type: "search", placeholder: "Find a train", ariaLabel: "Find a train" }));
    const matches = () => matchingNames(diagram.trainIds, search.value);
    const find = () => {
      const [id] = matches();
      if (id !== undefined) diagram.find(id);
      else if (search.value) diagram.say(`No train's name contains "${search.value}".`);
    };
    search.setAttribute("list", suggestions.id);
    search.addEventListener("keydown", ({ key }) => key === "Enter" && find());
    search.addEventListener("input", ({ inputType }) => {
      const isPickedFromList = inputType === undefined || inputType === "insertReplacementText";
      if (isPickedFromList) find();
      else suggestions.replaceChildren(...matches().slice(0, MOST_SUGGESTIONS).map((id) => new Option("", id)));
    });
  }
}
