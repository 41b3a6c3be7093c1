// The colour bar of a viewer, and numbers as the reader sees them.

/**
 * To three digits, or whole.
 * @param {number} value
 * @returns {string}
 */
function figure(value) {
  return String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3))).replace("-", "−");
}

/**
 * @param {HTMLElement} bar
 * @param {Scale} scale
 */
function drawLegend(bar, scale) {
  const colours = scale.colours.match(/.{6}/g) ?? [];
  bar.style.backgroundImage = `linear-gradient(to right, #${colours.join(", #")})`;
  const labels = new Map(ticksOf(scale).map((value) => [value, figure(value)]));
  for (const [index, limit] of (scale.limits ?? []).entries()) {
    labels.set(limit, `${figure(limit)}\n${["medium", "high"][index]}`);
  }
  const ticks = [...labels].map(([value, text]) => {
    const tick = document.createElement("span");
    tick.textContent = text;
    tick.style.left = `${100 * shareOn(scale, value)}%`;
    return tick;
  });
  bar.replaceChildren(...ticks);
}

/**
 * Round values that keep clear of the limits.
 * @param {Scale} scale
 * @returns {number[]}
 */
function ticksOf(scale) {
  const { low, high, limits } = scale;
  if (scale.is_logarithmic) return [0.01, 0.03, 0.1, 0.3, 1, 3, 10].filter((value) => low <= value && value <= high);
  const decade = 10 ** Math.floor(Math.log10((high - low) / 4));
  const step = decade * ([1, 2, 5].find((multiple) => multiple * decade >= (high - low) / 6) ?? 10);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    const isClear = (limits ?? []).every((limit) => Math.abs(count * step - limit) > 0.1 * (high - low));
    if (isClear) ticks.push(count * step);
  }
  return ticks;
}
