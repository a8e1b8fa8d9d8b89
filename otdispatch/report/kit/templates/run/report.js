// The report's page: the diagram, the pictures that follow its view, and the train names in the tables.

const run = JSON.parse(document.getElementById("run").textContent);
const holderOf = (name) => document.querySelector(`[data-drawing="${name}"]`);
const tooltipTarget = ({ target }) => ({ id: target.closest("[data-train]")?.dataset.train, text: target.closest("[data-tip]")?.dataset.tip });

// A picture of the trains that the diagram shows. Returns its SVG element, unless the page has no place for it.
function addPanel(diagram, name, subject, draw) {
  if (!holderOf(name)) return;
  const svg = shape(holderOf(name), "svg");
  addSaveButtons(holderOf(name), () => diagram.picture(svg, subject, legendKeys(diagram).filter(({ isCategory }) => isCategory)));
  listenForPointing(diagram, svg, tooltipTarget);
  diagram.addEventListener("draw", () => draw(svg, diagram));
  diagram.addEventListener("highlight", () => diagram.highlightIn(svg));
  draw(svg, diagram);
  diagram.highlightIn(svg);
  return svg;
}

function addDiagram() {
  const diagram = new TimeDistanceDiagram(holderOf("diagram"), run);
  const occupation = addPanel(diagram, "occupation", "Station tracks", drawOccupation);
  occupation.classList.add("plot");
  listenForZoom(diagram, occupation);
  addPanel(diagram, "delays", "Delay along the line", drawDelays)?.addEventListener("click", () => diagram.select(diagram.pointed));
  addEventListener("click", ({ target }) => {
    if (!target.matches("td button")) return;
    const { time, station } = target.dataset;
    diagram.find(target.textContent, { time: time === undefined ? undefined : Number(time), station });
    diagram.plot.focus({ preventScroll: true });
    diagram.holder.scrollIntoView();
  });
  return diagram;
}

function addChanges(holder) {
  const svg = shape(holder, "svg");
  addSaveButtons(holder, () => ({ titles: [document.title, "Change in delay by category"], parts: [styledCopy(svg)] }));
  svg.addEventListener("pointermove", (event) => showTooltip(tooltipTarget(event).text, event));
  svg.addEventListener("pointerleave", () => showTooltip(null));
  addEventListener("resize", () => drawChanges(svg, run));
  drawChanges(svg, run);
}

const diagram = run.corridors.length ? addDiagram() : null;
if (holderOf("changes")) addChanges(holderOf("changes"));
document.body.dataset.ready = "";
