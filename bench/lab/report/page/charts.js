// Draws the histograms, which arrive already binned.

const CHARTS = [
  {
    key: "latency",
    title: "Latency",
    axis: "from call to result (ms)",
    unit: " ms",
    noun: "lookup",
  },
  { key: "hops", title: "Hops", axis: "hops of the request", unit: "", noun: "lookup" },
  {
    key: "stretch",
    title: "Stretch",
    axis: "hops taken ÷ shortest hops",
    unit: "×",
    noun: "lookup",
  },
  { key: "share", title: "Key share", axis: "keys owned ÷ mean", unit: "×", noun: "live node" },
  { key: "table", title: "Table size", axis: "routes held", unit: "", noun: "live node" },
];

// Round values from `low` to `high`: about `most` at most, and at least `leastStep` apart.
function ticks(low, high, most, leastStep) {
  const rough = Math.max((high - low) / most, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const values = [];
  for (let i = Math.ceil(low / step - 1e-9); i * step <= high + 1e-9; i++)
    values.push(i * step + 0);
  return values;
}

function binName({ from, width, whole, counts, open_ended }, bin) {
  const low = from + bin * width;
  if (open_ended && bin === counts.length - 1) return `≥ ${number(low, 4)}`;
  if (whole && width === 1) return number(low);
  return `${number(low, 4)} to ${number(low + width - (whole ? 1 : 0), 4)}`;
}

function drawHistogram(image, chart, histogram) {
  const { from, width, whole, counts } = histogram;
  const box = { left: 64, right: image.clientWidth - 22, top: 12, bottom: image.clientHeight - 46 };
  const text = (x, y, anchor, words, more = {}) =>
    svg("text", { x, y, "text-anchor": anchor, ...more }, words);
  const middle = (box.top + box.bottom) / 2;
  image.replaceChildren();
  if (counts.length === 0) {
    image.append(text(image.clientWidth / 2, middle, "middle", "Nothing to measure"));
    return;
  }

  const total = counts.reduce((sum, count) => sum + count);
  const tallest = Math.max(...counts);
  const pitch = (box.right - box.left) / counts.length;
  // An integer sits in the middle of its unit.
  const xOf = (value) => box.left + ((value - from + (whole ? 0.5 : 0)) / width) * pitch;
  const yOf = (count) => box.bottom - (count / tallest) * (box.bottom - box.top);

  for (const count of ticks(0, tallest, 5, 1)) {
    image.append(
      svg("line", { x1: box.left, x2: box.right, y1: yOf(count), y2: yOf(count) }),
      text(
        box.left - 7,
        yOf(count) + 4,
        "end",
        count.toLocaleString("en", { notation: "compact" }),
      ),
    );
  }
  // Under an open-ended bin goes its own name, which needs some room.
  const lastTickX = histogram.open_ended ? box.right - pitch / 2 - 44 : box.right;
  for (const value of ticks(
    from,
    from + counts.length * width,
    (box.right - box.left) / 44,
    whole ? 1 : 0,
  )) {
    if (xOf(value) <= lastTickX)
      image.append(text(xOf(value), box.bottom + 16, "middle", number(value, 4)));
  }
  if (histogram.open_ended) {
    image.append(
      text(box.right - pitch / 2, box.bottom + 16, "middle", binName(histogram, counts.length - 1)),
    );
  }
  image.append(
    text((box.left + box.right) / 2, box.bottom + 34, "middle", chart.axis),
    text(-middle, 24, "middle", `${chart.noun}s`, { transform: "rotate(-90)" }),
  );

  counts.forEach((count, bin) => {
    if (count === 0) return;
    const x = box.left + bin * pitch;
    const height = Math.max(1.5, box.bottom - yOf(count));
    const bar = svg(
      "g",
      {},
      svg("rect", { class: "reach", x, y: box.top, width: pitch, height: box.bottom - box.top }),
      svg("rect", {
        class: "bin",
        x: x + 0.5,
        y: box.bottom - height,
        width: Math.max(1, pitch - 1),
        height,
      }),
    );
    const share = `${counted(count, chart.noun)} (${rounded((100 * count) / total)}%)`;
    bar.onpointermove = (event) => showTip(event, [binName(histogram, bin) + chart.unit, share]);
    bar.onpointerleave = hideTip;
    image.append(bar);
  });
}

function showCharts(run) {
  for (const chart of CHARTS) {
    const histogram = run.histograms[chart.key];
    const amount = (value) => (histogram.whole ? number(value) : rounded(value)) + chart.unit;
    const gist = histogram.counts.length
      ? `median ${amount(histogram.median)} · max ${amount(histogram.max)}`
      : "";
    const caption = html(
      "figcaption",
      { class: "bar" },
      html("h2", {}, chart.title),
      html("span", { class: "quiet" }, gist),
    );
    const image = svg("svg", { role: "img", "aria-label": `Histogram of ${chart.title}: ${gist}` });
    const figure = html("figure", { class: "card" }, caption, image);
    byId("charts").append(figure);
    new ResizeObserver(() => drawHistogram(image, chart, histogram)).observe(figure);
  }
}
