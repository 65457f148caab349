// Ties the map to the tables. A mark is a node or, after the nodes, an arc; a row names its own in data-mark.

const REACH = 7; // px around a mark, within which the pointer is on it
const geometry = JSON.parse(document.getElementById("geometry")?.textContent ?? "null");

function distanceToSegment([x, y], [x1, y1], [x2, y2]) {
  const [across, down] = [x2 - x1, y2 - y1];
  const share = Math.min(Math.max(((x - x1) * across + (y - y1) * down) / (across ** 2 + down ** 2 || 1), 0), 1);
  return Math.hypot(x - x1 - share * across, y - y1 - share * down);
}

class NetworkMap {
  constructor(section) {
    const described = (name) => (mark, at) => ({ ...mark, listing: listings.get(name), at });
    this.nodes = geometry.nodes
      .map(([x, y, reach, rank, label]) => ({ points: [[x, y]], reach, rank, label }))
      .map(described("nodes"));
    this.arcs = geometry.arcs
      .map(([x1, y1, x, y, x2, y2, direction, width, line]) => {
        const [start, bend, end] = [[x1, y1], [x, y], [x2, y2]];
        return { points: [start, bend, end], start, bend, end, direction, width, line };
      })
      .map(described("arcs"));
    for (const arc of this.arcs) arc.corners = [0, 0.25, 0.5, 0.75, 1].map((t) => along(arc, t));
    this.marks = [...this.nodes, ...this.arcs];
    this.section = section;
    this.tip = section.querySelector(".tip");
    this.overlay = new Overlay(section.querySelector(".overlay"));
    this.view = new Viewport(section.querySelector(".map"), () => this.draw());
    this.draw();
    this.listen();
  }

  draw() {
    this.overlay.draw(this.view, this.nodes, this.arcs);
    this.describe(this.chosen);
  }

  // A node wins over the arcs that end in it.
  markAt([x, y]) {
    const { left, top, scale } = this.view;
    const point = [left + x / scale, top + y / scale];
    const nearest = (marks, distanceTo, reachOf) => {
      let [best, least] = [null, Infinity];
      for (const mark of marks) {
        const distance = distanceTo(mark) * scale;
        if (distance < least && distance < reachOf(mark)) [best, least] = [mark, distance];
      }
      return best;
    };
    const toNode = ({ points: [[a, b]] }) => Math.hypot(point[0] - a, point[1] - b);
    const toArc = ({ corners }) => Math.min(...corners.slice(1).map((end, at) => distanceToSegment(point, corners[at], end)));
    return nearest(this.nodes, toNode, (node) => Math.max(node.reach + 2, REACH)) ?? nearest(this.arcs, toArc, () => REACH);
  }

  // The tip says what the mark's row says.
  describe(mark, at = mark && this.overlay.pixel(mark.end ? along(mark, 0.5) : mark.points[0])) {
    this.overlay.highlight(mark);
    this.tip.hidden = !mark || !this.overlay.isInView(at);
    if (this.tip.hidden) return;
    const [[, name], ...facts] = mark.listing.factsOf(mark.listing.rows[mark.at]);
    const element = (tag, ...content) => {
      const made = document.createElement(tag);
      made.append(...content);
      return made;
    };
    const lines = facts.map((fact) => element("div", ...fact.map((text) => element("span", text))));
    this.tip.replaceChildren(element("b", name), ...lines);
    const [{ offsetWidth, offsetHeight }, { width, height }] = [this.tip, this.overlay];
    const beside = (start, size, room) => Math.max(start + 18 + size < room ? start + 18 : start - 18 - size, 0);
    this.tip.style.left = `${beside(at[0], offsetWidth, width)}px`;
    this.tip.style.top = `${beside(at[1], offsetHeight, height)}px`;
  }

  // Near enough to tell the mark from its neighbours.
  find(mark) {
    const [x, y] = mark.end ? along(mark, 0.5) : mark.points[0];
    const distances = this.nodes.map(({ points: [[a, b]] }) => Math.hypot(a - x, b - y)).sort((a, b) => a - b);
    const reach = Math.max(distances[Math.min(15, distances.length - 1)], ...mark.points.map(([a, b]) => Math.hypot(a - x, b - y)));
    this.chosen = mark;
    this.view.fit([[x - reach, y - reach], [x + reach, y + reach]], 1.2, DEEPEST_ZOOM);
    this.section.scrollIntoView({ block: "nearest" });
  }

  listen() {
    const { view } = this;
    const zooms = {
      in: () => view.zoomBy(2),
      out: () => view.zoomBy(0.5),
      marks: () => view.fit(geometry.flagged.flatMap((at) => this.marks[at].points), 1.3, Math.sqrt(this.nodes.length)),
      reset: () => {
        this.chosen = null;
        view.reset();
      },
    };
    for (const button of this.section.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", zooms[button.dataset.zoom]);
    }
    view.frame.addEventListener("pointermove", (event) => {
      if (view.pointers.size) return;
      const mark = this.markAt(view.offsetOf(event));
      if (mark) this.describe(mark, view.offsetOf(event));
      else this.describe(this.chosen);
    });
    view.frame.addEventListener("pointerleave", () => this.describe(this.chosen));
    view.frame.addEventListener("click", (event) => {
      if (view.dragged < CLICK_SLACK) this.describe((this.chosen = this.markAt(view.offsetOf(event))));
    });
    document.addEventListener("click", (event) => {
      const row = event.target.closest("[data-mark]");
      if (!row || getSelection().toString()) return; // Someone who selects text wants to copy it.
      document.querySelector("tr.chosen")?.classList.remove("chosen");
      row.classList.add("chosen");
      this.find(this.marks[row.dataset.mark]);
    });
  }
}

if (geometry) new NetworkMap(document.getElementById("map"));
