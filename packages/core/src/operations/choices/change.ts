import * as z from "zod";
import { choiceSchema } from "../../definition/schema.ts";

export const changeSchema = choiceSchema.extend({ clear: z.boolean().optional() });

/** A choice to make. With `clear` it removes the choices about its row or cell, or only those about its entry. */
export type ChoiceChange = z.infer<typeof changeSchema>;
