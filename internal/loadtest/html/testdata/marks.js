// Reads a figure as a person would: each mark's and bar's place on screen, against the labels of the axes.
(figure, logY) => {
  const middle = (e) => {
    const box = e.getBoundingClientRect();
    return { x: box.left + box.width / 2, y: box.top + box.height / 2 };
  };
  const reader = (name, log) => (pixel) => {
    const ticks = [...figure.querySelectorAll(`text.${name}`)].map((e) => {
      const value = Number(e.textContent.replace("−", "-").replace("k", "e3"));
      return { at: middle(e)[name], value: log ? Math.log(value) : value };
    });
    const [a, b] = ticks.sort((p, q) => Math.abs(p.at - pixel) - Math.abs(q.at - pixel));
    const value = a.value + ((pixel - a.at) * (b.value - a.value)) / (b.at - a.at);
    return log ? Math.exp(value) : value;
  };
  const x = reader("x", false);
  const y = reader("y", logY);
  const marks = [...figure.querySelectorAll(".s0 .mark")].map(middle).flatMap((m) => [x(m.x), y(m.y)]);
  const whiskers = [...figure.querySelectorAll(".s0 .whisker")].map((e) => e.getBoundingClientRect()).flatMap((b) => [y(b.bottom), y(b.top)]);
  const bars = [...figure.querySelectorAll(".bar")].map((e) => e.getBoundingClientRect()).flatMap((b) => [x(b.left), x(b.right)]);
  return [...marks, ...whiskers, ...bars];
}
