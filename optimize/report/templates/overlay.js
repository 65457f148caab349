// Labels and arrows. They are placed anew for each view, in pixels, wherever there is room.

const MOST_LABELS = 150; // With more nodes in view, only those of the higher ranks are named.
const MOST_ARROWS = 120;
const SHORTEST_WITH_ARROW = 26; // px
const SHORTEST_SEEN = 12; // px
const LINE_HEIGHT = 13;

function shape(layer, tag, attributes, text = "") {
  const element = document.createElementNS(layer.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  layer.append(element);
}

// A point of an arc's curve, from its start at 0 to its end at 1.
function along({ start, bend, end }, t) {
  return [0, 1].map((axis) => (1 - t) ** 2 * start[axis] + 2 * t * (1 - t) * bend[axis] + t ** 2 * end[axis]);
}

class Overlay {
  constructor(svg) {
    [this.chosen, this.arrows, this.labels] = svg.children;
    this.ruler = document.createElement("canvas").getContext("2d");
    this.family = getComputedStyle(svg).fontFamily;
  }

  draw(view, nodes, arcs) {
    const { scale, left, top } = view;
    [this.width, this.height] = [view.frame.clientWidth, view.frame.clientHeight];
    this.pixel = ([x, y]) => [(x - left) * scale, (y - top) * scale];
    this.drawArrows(arcs);
    this.drawLabels(nodes);
  }

  isInView([x, y]) {
    return x > 0 && y > 0 && x < this.width && y < this.height;
  }

  highlight(mark) {
    const [start, bend, end] = (mark?.points ?? []).map(this.pixel);
    const radius = mark?.reach + 5;
    const circle = () => `M${start}m${-radius} 0a${radius} ${radius} 0 1 0 0-.01z`;
    this.chosen.setAttribute("d", end ? `M${start}Q${bend} ${end}` : start ? circle() : "");
  }

  // The largest flows get arrows. A notable arc that its nodes would hide gets a diamond.
  drawArrows(arcs) {
    this.arrows.replaceChildren();
    const long = [];
    for (const arc of arcs) {
      const [start, middle, end] = [arc.start, along(arc, 0.5), arc.end].map(this.pixel);
      if (!this.isInView(middle)) continue;
      const [across, down] = [end[0] - start[0], end[1] - start[1]];
      const length = Math.hypot(across, down);
      if (length < SHORTEST_SEEN && geometry.notableLines.includes(arc.line)) {
        shape(this.arrows, "path", { class: `${arc.line} diamond`, d: `M${middle}m0-6l6 6l-6 6l-6-6z` });
      } else if (length > SHORTEST_WITH_ARROW + arc.width && arc.direction) {
        long.push({ arc, middle, angle: Math.atan2(arc.direction * down, arc.direction * across) });
      }
    }
    for (const { arc, middle, angle } of long.sort((a, b) => b.arc.width - a.arc.width).slice(0, MOST_ARROWS)) {
      const transform = `translate(${middle}) rotate(${(angle * 180) / Math.PI}) scale(${2.4 + arc.width})`;
      shape(this.arrows, "path", { class: arc.line, d: "M-1-.9L1.2 0L-1 .9z", transform });
    }
  }

  // Each label takes the first side of its node that is free. The notable nodes choose first.
  drawLabels(nodes) {
    this.labels.replaceChildren();
    const seen = nodes.map((node) => ({ node, at: this.pixel(node.points[0]) })).filter(({ at }) => this.isInView(at));
    seen.sort((a, b) => b.node.rank - a.node.rank);
    const cut = seen[MOST_LABELS]?.node.rank;
    const crowded = cut === undefined ? -Infinity : Math.min(Math.max(cut, 0), geometry.taggedRank - 1);
    const tried = seen.slice(0, MOST_LABELS).filter(({ node }) => node.rank > crowded);
    const taken = tried.map(({ node, at }) => [...at, node.reach, node.reach]);
    for (const { node, at } of tried) {
      const isTagged = node.rank === geometry.taggedRank;
      this.ruler.font = `${isTagged ? "bold " : ""}12px ${this.family}`;
      const [wide, high] = [this.ruler.measureText(node.label).width / 2 + 2, LINE_HEIGHT / 2];
      const sides = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
      const free = sides
        .map(([across, down]) => [at[0] + across * (node.reach + 3 + wide), at[1] + down * (node.reach + 3 + high)])
        .filter(([x, y]) => this.isInView([x - wide, y - high]) && this.isInView([x + wide, y + high]))
        .find(([x, y]) => taken.every(([a, b, w, h]) => Math.abs(x - a) > wide + w || Math.abs(y - b) > high + h));
      if (!free) continue;
      taken.push([...free, wide, high]);
      shape(this.labels, "text", { x: free[0], y: free[1] + 4, class: isTagged ? "tagged" : "" }, node.label);
    }
  }
}
