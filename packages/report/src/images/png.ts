import { crc32, deflateSync } from "node:zlib";

const SIGNATURE = Buffer.from("\x89PNG\r\n\x1A\n", "latin1");

function chunk(type: string, data: Uint8Array): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  bytes.writeUInt32BE(data.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

/** A PNG as a data URL. Each pixel is an index into `palette`, which holds three bytes a colour. */
export function pngUrl(pixels: Uint8Array, width: number, palette: Uint8Array): string {
  const height = pixels.length / width;
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, 3, 0, 0, 0]); // the size, then 8 bits with a palette
  header.writeUInt32BE(width);
  header.writeUInt32BE(height, 4);
  // Each line starts with the number of its filter, and 0 is none.
  const lines = new Uint8Array(height * (width + 1));
  for (let y = 0; y < height; y++) lines.set(pixels.subarray(y * width, (y + 1) * width), y * (width + 1) + 1);
  const chunks = { IHDR: header, PLTE: palette, IDAT: deflateSync(lines), IEND: new Uint8Array() };
  const file = Buffer.concat([SIGNATURE, ...Object.entries(chunks).map(([type, data]) => chunk(type, data))]);
  return `data:image/png;base64,${file.toString("base64")}`;
}
