export * from "@frametree/formats";
