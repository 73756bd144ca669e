import * as z from "zod";

export const SERIES_OPTIONS = z.strictObject({
  /** The number, description or UID of one of a folder's series. */
  series: z.union([z.string(), z.number()]).optional(),
});

/** The names are those of the Python package FileFormats, so that its saved definitions work here. */
export const DCM2NIIX_OPTIONS = SERIES_OPTIONS.extend({
  /** Which of several images to take, by what dcm2niix adds to its name: `_e2_ph`, or `""` for none. */
  file_postfix: z.string().optional(),
  /** A jq expression that edits the JSON sidecar. */
  side_car_jq: z.string().optional(),
  /** Keeps one volume of a 4D image, counted from 0. */
  extract_volume: z.int().min(0).optional(),
  /** Gives a 3D image a fourth axis of length 1. */
  to_4d: z.boolean().optional(),
});

export type Dcm2niixOptions = z.output<typeof DCM2NIIX_OPTIONS>;
