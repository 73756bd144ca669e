/** The plug-ins that have been loaded, each with the folder that its name is relative to. A cluster's jobs load them too. */
export const loadedPlugins: { module: string; from: string }[] = [];
