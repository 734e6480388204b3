// Joins the map's parts to its controls, and lists the traced path beside it.

const HOVER_REACH = 14;
const LONGEST_UNFOLDED_PATH = 12;

function marksOf(map) {
  const { x, y, address, nodes, dead, name, label } = map.marks;
  const meanNodes = nodes.reduce((sum, count) => sum + count, 0) / nodes.length;
  const degrees = nodes.map(() => 0);
  for (const end of map.links.a.concat(map.links.b)) degrees[end]++;
  return address.map((_, i) => ({
    x: x[i],
    y: y[i],
    address: address[i],
    name: name?.[i],
    label: label?.[i],
    nodes: nodes[i],
    dead: dead[i],
    isDead: dead[i] === nodes[i],
    degree: degrees[i],
    size: map.level === 0 ? 1 : Math.min(3, Math.max(0.6, 1.3 * Math.sqrt(nodes[i] / meanNodes))),
  }));
}

function stopsOf({ path }) {
  const roleOf = (stop, hop) => {
    if (hop === path.length - 1) return "respondent";
    if (hop === 0) return "origin";
    return stop.enters ? "retarget" : "hop";
  };
  return path.map((stop, hop) => ({ ...stop, hop, role: roleOf(stop, hop) }));
}

function nodeTitle({ name, label }) {
  return label && label !== name ? `${label} (node ${name})` : `Node ${name}`;
}

function stopNote({ role, hop, enters }) {
  if (role === "origin") return "origin";
  if (role === "respondent") return hop ? `hop ${hop}: respondent` : "origin and respondent";
  return role === "retarget" ? `hop ${hop}: retargets inside ${enters}` : `hop ${hop}`;
}

function markTip(mark, gnode) {
  const within =
    gnode.name !== mark.address && `in ${gnode.name}, of ${counted(gnode.nodes, "node")}`;
  if (mark.name !== undefined)
    return [nodeTitle(mark), mark.address, within, mark.isDead && "dead"];
  return [
    `G-node ${mark.address}`,
    counted(mark.nodes, "node") + (mark.dead ? `, ${number(mark.dead)} dead` : ""),
    within,
  ];
}

// In a long path, each run of plain hops is folded behind a button.
function listPath(stops, onPoint) {
  const itemOf = (stop) => {
    const item = html("li", { class: stop.role }, nodeTitle(stop), html("code", {}, stop.address));
    if (stop.role !== "hop") item.append(html("small", {}, stopNote(stop)));
    item.onpointerenter = () => onPoint(stop);
    item.onpointerleave = () => onPoint(null);
    return item;
  };
  const folded = (run) => {
    if (run.length < 2 || stops.length <= LONGEST_UNFOLDED_PATH) return run.map(itemOf);
    const button = html("button", {}, `through ${counted(run.length, "node")}…`);
    const item = html("li", {}, button);
    button.onclick = () => item.replaceWith(...run.map(itemOf));
    return [item];
  };
  const plain = [];
  for (const stop of stops) {
    if (stop.role === "hop") plain.push(stop);
    else byId("path").append(...folded(plain.splice(0)), itemOf(stop));
  }
}

function explainMap(map, marks) {
  const drawn = map.links.a.length;
  byId("map-note").textContent = [
    map.level > 0 && `Each dot is one of ${counted(marks.length, "g-node")} of level ${map.level}.`,
    map.links_left_out > 0 &&
      `${number(drawn)} of ${number(drawn + map.links_left_out)} links are drawn.`,
    map.from_coordinates ? "Placed by the topology's coordinates." : "Placed by links alone.",
    "Colours may repeat. Drag to pan; click, then scroll to zoom.",
  ]
    .filter(Boolean)
    .join(" ");
  byId("path-note").textContent = map.path.length
    ? `${counted(map.path.length - 1, "hop")} to the hash node of ${map.target}. ` +
      "It is retargeted on entering each smaller g-node of the respondent."
    : "No lookup was traced.";
  for (const item of document.querySelectorAll(
    "#path-choice, #legend :is(.origin, .retarget, .respondent)",
  )) {
    item.hidden = map.path.length === 0;
  }
  byId("legend-dead").hidden = !marks.some((mark) => mark.isDead);
  byId("legend-wounded").hidden = !marks.some((mark) => mark.dead > 0 && !mark.isDead);
}

function offerLevels(colourings) {
  for (const { level, gnodes } of colourings) {
    byId("level").append(html("option", {}, `level ${level}: ${counted(gnodes.length, "g-node")}`));
  }
  // About a dozen g-nodes tell most at a glance.
  const misfits = colourings.map(({ gnodes }) => Math.abs(Math.log(gnodes.length / 12)));
  byId("level").selectedIndex = Math.max(0, misfits.indexOf(Math.min(...misfits)));
  byId("level-choice").hidden = colourings[0].gnodes.length < 2;
}

function showMap(map, levels) {
  const canvas = byId("canvas");
  const marks = marksOf(map);
  const stops = stopsOf(map);
  const spacing = typicalSpacing(marks);
  const colourings = usefulColourings(map, levels, readTheme().palette.length);
  const gnodeOf = () => colourings[byId("level").selectedIndex].gnodeOf;
  const shownStops = () => (byId("show-path").checked ? stops : []);
  let pointedAt = null; // A mark or a stop.
  let frame = 0;

  function paint() {
    const painter = new Painter(
      viewport,
      marks,
      spacing,
      gnodeOf(),
      gnodeOf()[marks.indexOf(pointedAt)],
    );
    painter.links(map.links);
    painter.dots();
    painter.deaths();
    painter.path(shownStops());
    painter.names();
    if (pointedAt) painter.ring(pointedAt);
  }

  function repaint() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(paint);
  }

  function pointAt(target) {
    if (target !== pointedAt) repaint();
    pointedAt = target;
    if (!target) hideTip();
  }

  // A stop wins over the mark that it is drawn on.
  function hover(event) {
    let nearest = null;
    let reach = HOVER_REACH;
    for (const target of [...shownStops(), ...marks]) {
      const { x, y } = viewport.toScreen(target);
      const distance = Math.hypot(x - event.offsetX, y - event.offsetY) - (target.role ? 1 : 0);
      if (distance < reach) [nearest, reach] = [target, distance];
    }
    pointAt(nearest);
    if (nearest?.role) showTip(event, [nodeTitle(nearest), nearest.address, stopNote(nearest)]);
    else if (nearest) showTip(event, markTip(nearest, gnodeOf()[marks.indexOf(nearest)]));
  }

  const viewport = new Viewport(canvas, [...marks, ...stops], repaint);
  offerLevels(colourings);
  explainMap(map, marks);
  listPath(stops, pointAt);
  canvas.onpointermove = (event) => (event.buttons ? pointAt(null) : hover(event));
  canvas.onclick = hover;
  canvas.onpointerleave = canvas.onwheel = () => pointAt(null);
  byId("level").onchange = byId("show-path").onchange = repaint;
  byId("zoom-in").onclick = () => viewport.zoomBy(2);
  byId("zoom-out").onclick = () => viewport.zoomBy(1 / 2);
  byId("zoom-fit").onclick = () => viewport.fit();
  matchMedia("(prefers-color-scheme: dark)").onchange = repaint;
  addEventListener("beforeprint", paint);
}
