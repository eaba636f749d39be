// Plots a variable against the thresholds that the terms compare it with.

import type { Plot } from "../../core/views";
import { Time } from "../words";
import { scale } from "./plot";

export function History({ plot }: { plot: Plot }) {
  const readings = plot.points.flatMap(({ value, text }) =>
    value === null ? [] : { value, text },
  );
  readings.sort((a, b) => a.value - b.value);
  const [lowest, highest] = [readings[0], readings.at(-1)];
  if (!lowest || !highest) return null;

  const { path, heightOf } = scale(plot);
  const last = plot.points.at(-1)?.value;
  const range = lowest.value === highest.value ? [highest] : [lowest, highest];
  const rangeText = range.map((it) => it.text).join(" to ");
  return (
    <figure class="plot">
      {/* Shares of the size, and a stretched inner picture, so that no text is stretched. */}
      <svg role="img" aria-label={`A plot of ${plot.variable}, with values of ${rangeText}`}>
        {plot.thresholds.map((threshold, index) => {
          const y = `${heightOf(threshold.value)}%`;
          return (
            <g key={index} class="threshold">
              <line x1="0" x2="100%" y1={y} y2={y} />
              <text x="6" y={y} dy="-5">
                {threshold.event}: {threshold.text}
              </text>
            </g>
          );
        })}
        <svg x="2%" width="94%" viewBox="0 0 100 100" preserveAspectRatio="none">
          <path d={path} />
        </svg>
        {typeof last === "number" && <circle cx="96%" cy={`${heightOf(last)}%`} r="4" />}
      </svg>
      <figcaption class="hint">
        Values of {rangeText}, from <Time at={plot.from} /> to <Time at={plot.through} />.
      </figcaption>
    </figure>
  );
}
