// A period's parts as bars above and below a line.

import { make, styled } from "./dom.js";

// `up` and `down` give a part's two heights, both from zero upwards.
export function bars(parts, { title, tone, up, down, write, tell, tick }) {
  const [high, low] = [up, down].map((height) => Math.max(0, ...parts.map(height)));
  const share = (value) => `${(100 * value) / (high + low || 1)}%`;
  const column = (part, place) => {
    const plot = make(
      "span", `plot ${part.incomplete ? "incomplete" : ""}`,
      styled(make("i", "up"), { bottom: share(low), height: share(up(part)) }),
      styled(make("i", "down"), { bottom: share(low - down(part)), height: share(down(part)) }),
      styled(make("i", "zero"), { bottom: share(low) }),
    );
    const whole = make("span", "part", plot, make("span", "tick", tick(part, place)));
    whole.title = tell(part);
    whole.dataset.period = part.period;
    return whole;
  };
  const ends = [high > 0 && `▲ ${write(high)}`, low > 0 && `▼ ${write(low)}`].filter(Boolean).join("  ");
  const head = make("div", "row", make("h3", "", title), make("span", "note", ends));
  // The table below has the same figures for the keyboard and for screen readers.
  const plot = make("div", `bars ${tone}`, ...parts.map(column));
  plot.setAttribute("aria-hidden", true);
  return make("div", "", head, plot);
}
