// Keep the view in the page's address, so that Back, Forward, a reload and a copied link all show what they should.

const MOST_EARLIER_VIEWS = 50;

// Each entry of the browser's history also stores the views that led to it. A double-click returns to the last of
// those, and does not use the browser's Back, which could leave the page or scroll away from the diagram.
class ViewHistory {
  constructor(view, redraw) {
    Object.assign(this, { view, redraw });
    this.#read();
    // The address stays, since it may name a section to which the browser has yet to scroll.
    history.replaceState({ earlier: this.earlier }, "");
    addEventListener("hashchange", () => {
      const isLinkToSection = history.state === null && !location.hash.includes("=");
      if (isLinkToSection) return this.amend();
      this.#read();
      redraw();
    });
  }

  // Make the present view a step that Back undoes.
  push() {
    if (String(this.view) === this.current) return;
    this.earlier = [...this.earlier, this.current].slice(-MOST_EARLIER_VIEWS);
    this.#write("pushState");
  }

  // Store the present view without making a step of it.
  amend() { this.#write("replaceState"); }

  // With no view before, this shows the one on which the page opens.
  goBack() {
    this.push();
    this.view.restore(this.earlier.at(-1) ?? "");
    this.earlier = this.earlier.slice(0, -1);
    this.#write(String(this.view) === this.current ? "replaceState" : "pushState");
    this.redraw();
  }

  #read() {
    this.view.restore(location.hash.slice(1));
    Object.assign(this, { current: String(this.view), earlier: history.state?.earlier ?? [] });
  }

  #write(method) {
    this.current = String(this.view);
    history[method]({ earlier: this.earlier }, "", `#${this.current}`);
  }
}
