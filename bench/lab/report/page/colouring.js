// Groups the map's marks into the g-nodes of a level, and colours those so that neighbours differ.

class Colouring {
  // The marks are in the order of their addresses, so each g-node is one run of them.
  constructor(map, levels, level, colours) {
    this.level = level;
    this.gnodes = [];
    this.gnodeOf = map.marks.address.map((address, mark) => {
      const name = address
        .split(":")
        .fill("*", levels - level)
        .join(":");
      if (this.gnodes.at(-1)?.name !== name)
        this.gnodes.push({ name, nodes: 0, neighbours: new Set() });
      this.gnodes.at(-1).nodes += map.marks.nodes[mark];
      return this.gnodes.at(-1);
    });
    map.links.a.forEach((a, link) => {
      const [one, other] = [this.gnodeOf[a], this.gnodeOf[map.links.b[link]]];
      one.neighbours.add(other);
      other.neighbours.add(one);
    });

    // Largest first, each takes the colour that its neighbours use least, and then the rarest.
    const uses = new Array(colours).fill(0);
    for (const gnode of [...this.gnodes].sort((a, b) => b.nodes - a.nodes)) {
      const costs = [...uses];
      for (const { colour } of gnode.neighbours) {
        if (colour !== undefined) costs[colour] += this.gnodes.length;
      }
      gnode.colour = costs.indexOf(Math.min(...costs));
      uses[gnode.colour]++;
    }
  }
}

// Top level first, without the levels that divide nothing. A flat network has only the whole.
function usefulColourings(map, levels, colours) {
  const whole = new Colouring(map, levels, levels, colours);
  const useful = [];
  for (let level = levels - 1; level >= Math.max(1, map.level); level--) {
    const colouring = new Colouring(map, levels, level, colours);
    const count = colouring.gnodes.length;
    const onlySingleNodes = colouring.gnodes.every((gnode) => gnode.nodes === 1);
    if (count > (useful.at(-1) ?? whole).gnodes.length && !onlySingleNodes) useful.push(colouring);
  }
  return useful.length ? useful : [whole];
}
