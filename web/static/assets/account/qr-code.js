import { svg } from "../ui/dom.js";

/** The empty border that a scanner needs, in the code's own squares. */
const QR_MARGIN = 4;

/**
 * Dark on light in either theme, since some scanners read no other way.
 * @param {string[]} rows
 */
export function qrImage(rows) {
  const size = rows.length + 2 * QR_MARGIN;
  const squares = rows.flatMap((row, y) =>
    [...row].map((dark, x) => (dark === "1" ? `M${x + QR_MARGIN} ${y + QR_MARGIN}h1v1h-1z` : "")),
  );
  return svg(
    "svg",
    {
      class: "qr-code",
      viewBox: `0 0 ${size} ${size}`,
      role: "img",
      "aria-label": "QR code",
      "shape-rendering": "crispEdges",
    },
    svg("rect", { width: size, height: size, fill: "#fff" }),
    svg("path", { d: squares.join(""), fill: "#000" }),
  );
}
