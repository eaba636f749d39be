// Draws the diagram that the core has laid out, and marks the present state and the way to it.

import type { Diagram, Path, State } from "../../core/views";

const PADDING = 10;
const CORNER = 8;

interface Props {
  diagram: Diagram;
  /** Undefined until it has been read. */
  current: State | undefined;
  taken: Path[];
}

function Arrow({ points, isTaken }: { points: [number, number][]; isTaken: boolean }) {
  const [before, tip] = points.slice(-2);
  if (!before || !tip) return null;
  const degrees = (Math.atan2(tip[1] - before[1], tip[0] - before[0]) * 180) / Math.PI;
  return (
    <g class={isTaken ? "arrow taken" : "arrow"}>
      <polyline points={points.join(" ")} />
      <path d="M0 0l-8-4v8z" transform={`translate(${tip.join(" ")}) rotate(${degrees})`} />
    </g>
  );
}

export function StateDiagram({ diagram, current, taken }: Props) {
  const { width, height, headerHeight, rowHeight } = diagram;
  const isTaken = (path: Path) =>
    taken.some((it) => it.from === path.from && it.event === path.event && it.to === path.to);
  // The way that was taken is drawn last, since arrows share their last stretch.
  const arrows = [...diagram.arrows].sort((a, b) => Number(isTaken(a)) - Number(isTaken(b)));
  const states = diagram.boxes.map((box) => box.label).join(", ");
  return (
    <svg
      class="diagram"
      viewBox={`0 0 ${width} ${height}`}
      width={width}
      role="img"
      aria-label={`A diagram of the states ${states}. The terms say the same in words.`}
    >
      {diagram.boxes.map((box, index) => (
        <g key={index} class={box.state === current ? "state current" : "state"}>
          <rect x={box.x} y={box.y} width={box.width} height={box.height} rx={CORNER} />
          <text class="name" x={box.x + PADDING} y={box.y + headerHeight / 2}>
            {box.label}
          </text>
          {box.state === current && (
            <text class="note here" x={box.x + box.width - PADDING} y={box.y + headerHeight / 2}>
              now
            </text>
          )}
          {box.rows.map((row, index) => (
            <g key={index}>
              <line x1={box.x} x2={box.x + box.width} y1={row.y} y2={row.y} />
              <text x={box.x + PADDING} y={row.y + rowHeight / 2}>
                {row.label}
              </text>
              <text class="note" x={box.x + box.width - PADDING} y={row.y + rowHeight / 2}>
                {row.note}
              </text>
            </g>
          ))}
        </g>
      ))}
      {arrows.map((arrow, index) => (
        <Arrow key={index} points={arrow.points} isTaken={isTaken(arrow)} />
      ))}
    </svg>
  );
}
