// The title, the headline figures and the table of convergences.

function headline(name, value, detail, tone = "") {
  return html(
    "div",
    {},
    html("dt", {}, name),
    html("dd", { class: `value ${tone}` }, value),
    html("dd", { class: "quiet" }, detail),
  );
}

function failureHeadline({ count, unanswered, misdirected }) {
  const name = "Failed lookups";
  const failed = unanswered + misdirected;
  if (count === 0) return headline(name, "–", "none were made");
  if (failed === 0) return headline(name, "0", `of ${number(count)}`, "good");
  const causes = `${number(unanswered)} unanswered, ${number(misdirected)} misdirected`;
  return headline(name, number(failed), `of ${number(count)}: ${causes}`, "bad");
}

function convergenceHeadline({ count, unsettled, rows: [boot, ...faults] }) {
  const name = "Convergence";
  if (!boot) return headline(name, "–", "not measured");
  if (unsettled > 0)
    return headline(name, "Unsettled", `${number(unsettled)} of ${counted(count, "time")}`, "bad");
  const slowest = Math.max(...faults.map((fault) => fault.ms));
  const detail = faults.length ? `boot; worst fault ${duration(slowest)}` : "from boot";
  return headline(name, duration(boot.ms), detail);
}

function showHeadlines(run) {
  const { lookups, histograms } = run;
  const onlyIf = (known, reason) => (name, value, detail) =>
    known ? headline(name, value, detail) : headline(name, "–", reason);
  const ofLookups = onlyIf(lookups.count > lookups.unanswered, "no lookup answered");
  const ofNodes = onlyIf(run.nodes > run.dead, "no live node");
  byId("headlines").append(
    failureHeadline(lookups),
    ofLookups("Stretch", lookups.stretch_mean.toFixed(3), "hops over shortest hops"),
    ofLookups("Hops", lookups.hops_mean.toFixed(1), `mean; at most ${number(histograms.hops.max)}`),
    ofLookups(
      "Latency",
      duration(lookups.latency_median_ms),
      `median; p99 ${duration(lookups.latency_p99_ms)}; stretch ${lookups.latency_stretch.toFixed(2)}`,
    ),
    convergenceHeadline(run.convergences),
    ofNodes("Control traffic", `${bytes(run.idle_bytes_per_second)}/s`, "per node, when idle"),
    ofNodes("Hottest share", `${histograms.share.max.toFixed(2)}×`, "the mean share of keys"),
  );
}

function showConvergences({ convergences: { count, rows }, nodes, idle_frames_per_second }) {
  const slowest = Math.max(1e-9, ...rows.map((row) => row.ms));
  for (const row of rows) {
    const time = row.reached ? duration(row.ms) : `unsettled after ${duration(row.ms)}`;
    byId("convergences").append(
      html(
        "tr",
        {},
        html("td", { class: "quiet" }, number(row.number)),
        html("td", { class: "text" }, row.after),
        html("td", { class: row.reached ? "" : "bad" }, time),
        html(
          "td",
          { class: "gauge" },
          html("div", { style: `width: ${(100 * row.ms) / slowest}%` }),
        ),
        html("td", {}, number(row.frames)),
        html("td", {}, bytes(row.bytes)),
        html("td", {}, bytes(row.bytes / Math.max(1, nodes))),
      ),
    );
  }
  const capped = ` Showing ${rows.length} of ${number(count)}: the boot, any unsettled, and the slowest.`;
  byId("convergence-note").textContent =
    "From the boot, or from a fault, until routes stopped changing. " +
    `After that a node sends ${rounded(idle_frames_per_second)} frames a second.` +
    (rows.length < count ? capped : "");
}

function showSummary(run) {
  const name = run.topology.split("/").pop() || run.topology;
  document.title = `${name} · Peerplane simulation`;
  byId("topology").textContent = name;
  byId("facts").textContent = [
    counted(run.nodes, "node") + (run.dead ? ` (${number(run.dead)} dead)` : ""),
    counted(run.links, "link"),
    `gsizes ${run.gsizes.join(", ")}`,
    `hello ${duration(run.hello_ms)}`,
    `${duration(run.simulated_ms)} simulated`,
    ...(run.exceptions ? [`${counted(run.exceptions, "route")} for split g-nodes`] : []),
  ].join(" · ");
  byId("version").textContent = `Peerplane ${run.version}. To replay:`;
  byId("command").textContent = run.command_line;
  showHeadlines(run);
  showConvergences(run);
}
