// Places a variable's values in a square of 100 by 100, which the page stretches to its width.

import type { Plot } from "../../core/views";

/** Keeps the highest and the lowest line off the edges. */
const MARGIN = 12;

export interface Scaled {
  /** An SVG path. Each value holds until the next, and a gap is left empty. */
  path: string;
  /** From the top. */
  heightOf: (value: number) => number;
}

export function scale({ from, through, points, thresholds }: Plot): Scaled {
  const values = [...points, ...thresholds].flatMap((it) => (it.value === null ? [] : [it.value]));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const heightOf = (value: number) =>
    high === low ? 50 : 100 - MARGIN - ((value - low) / (high - low)) * (100 - 2 * MARGIN);
  const x = (at: number) => {
    const share = (at - from) / Math.max(through - from, 1);
    return (100 * Math.min(Math.max(share, 0), 1)).toFixed(2);
  };

  const strokes = points.map(({ at, value }, index) => {
    if (value === null) return "";
    const y = heightOf(value).toFixed(2);
    const isJoined = typeof points[index - 1]?.value === "number";
    return `${isJoined ? `V${y}` : `M${x(at)} ${y}`}H${x(points[index + 1]?.at ?? through)}`;
  });
  return { path: strokes.join(""), heightOf };
}
