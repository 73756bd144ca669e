/** The version of frametree-ts, as records name it. */
export const VERSION = "0.1.0";
