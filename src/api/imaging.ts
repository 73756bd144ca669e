export * from "@frametree/medimage";
