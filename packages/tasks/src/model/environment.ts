import { isAbsolute } from "node:path";
import { mapValues } from "@frametree/base";
import * as z from "zod";

export const ENGINES = ["apptainer", "singularity", "podman", "docker"] as const;
export type EngineName = (typeof ENGINES)[number];

export const environmentSchema = z.lazy(() =>
  z.strictObject({
    /** Environment modules, loaded in this order. With an image they are loaded outside it, for its engine. */
    modules: z.array(z.string().regex(/^[^\s-]\S*$/, "name one module, such as fsl/6.0.7")).optional(),
    /** An image in a registry, or the path of a file or sandbox folder. */
    image: z
      .string()
      .regex(/^[^\s-]/, "name an image, such as org/tool:1.2 or ./tool.sif")
      .optional(),
    /** What runs the image. It is not part of the recipe. */
    engine: z.enum(ENGINES).optional(),
    /** Files and folders that the container sees, read-only, at their own paths. */
    mounts: z.array(z.string().refine(isAbsolute, "give an absolute path")).optional(),
    /** Environment variables to set. */
    variables: z.record(z.string().regex(/^[A-Za-z_]\w*$/), z.union([z.string(), z.number(), z.boolean()])).optional(),
  }),
);

/** Where a shell task's command runs. */
export type Environment = z.infer<typeof environmentSchema>;

export const isImagePath = (image: string): boolean => /^\.{0,2}\/|^[^:]+\.(sif|simg)$/.test(image);

/** An environment with its image's path rewritten, if it has one. */
export function withImagePath(environment: Environment, map: (path: string) => string): Environment {
  const { image } = environment;
  return image !== undefined && isImagePath(image) ? { ...environment, image: map(image) } : environment;
}

/** Applies `override` to `base`, key by key and variable by variable. Empty keys are left out. */
export function mergeEnvironments(base: Environment = {}, override: Environment = {}): Environment {
  const { modules = base.modules, image = base.image, engine = base.engine, mounts = base.mounts } = override;
  const variables = mapValues({ ...base.variables, ...override.variables }, (value) => String(value));
  return {
    ...(modules?.length && { modules }),
    ...(image && { image }),
    ...(engine && { engine }),
    ...(mounts?.length && { mounts }),
    ...(Object.keys(variables).length > 0 && { variables }),
  };
}
