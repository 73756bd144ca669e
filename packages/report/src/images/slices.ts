import { pngUrl } from "./png.ts";
import type { Volume } from "./volume.ts";

const SIDE = 128;
const WIDTH = 3 * SIDE;
const GREYS = 96;
/** The palette index of a mask's outline. */
const OUTLINE = 2 * GREYS;

/** The steps from a pixel to its four neighbours. */
const NEIGHBOURS = [-1, 1, -WIDTH, WIDTH];

/** The world axes that run to the right and upwards in the axial, coronal and sagittal slices. */
const PLANES = [
  [0, 1],
  [0, 2],
  [1, 2],
] as const;

/** Greys, the same greys tinted, then the outline. The outline shows a mask without colour. */
const PALETTE = Uint8Array.from(
  Array.from({ length: OUTLINE + 1 }, (_, index) => {
    const grey = ((index % GREYS) * 255) / (GREYS - 1);
    if (index === OUTLINE) return [255, 96, 0];
    return index < GREYS ? [grey, grey, grey] : [0.8 * grey + 51, 0.8 * grey + 24, 0.8 * grey];
  }).flat(),
);

/** Three slices side by side, through the middle of the mask or else of the image. The subject's left is on the left. */
export function drawSlices(image: Volume, mask?: Volume): string {
  const { centre, extent } = image;
  const through = mask?.centralVoxel ?? centre;
  const values = new Float32Array(WIDTH * SIDE);
  const labels = new Float32Array(WIDTH * SIDE);
  for (const [panel, [across, up]] of PLANES.entries()) {
    const point: [number, number, number] = [...through];
    for (let y = 0; y < SIDE; y++) {
      for (let x = 0; x < SIDE; x++) {
        point[across] = centre[across] + ((x + 0.5) / SIDE - 0.5) * extent;
        point[up] = centre[up] - ((y + 0.5) / SIDE - 0.5) * extent;
        values[y * WIDTH + panel * SIDE + x] = image.at(point);
        labels[y * WIDTH + panel * SIDE + x] = mask?.at(point) || 0;
      }
    }
  }
  const [black, white] = windowOf(values);
  const pixels = Uint8Array.from(values, (value, at) => {
    const brightness = (value - black) / (white - black) || 0;
    const grey = Math.round(Math.min(1, Math.max(0, brightness)) * (GREYS - 1));
    if (labels[at] === 0) return grey;
    const isEdge = NEIGHBOURS.some((step) => labels[at + step] !== labels[at]);
    return isEdge ? OUTLINE : GREYS + grey;
  });
  return pngUrl(pixels, WIDTH, PALETTE);
}

/** The values to show as black and white. A few extreme voxels must not darken the rest. */
function windowOf(values: Float32Array): [number, number] {
  const sorted = values.filter(Number.isFinite).sort();
  const at = (share: number): number => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
  return at(0.005) < at(0.995) ? [at(0.005), at(0.995)] : [at(0), at(1)];
}
