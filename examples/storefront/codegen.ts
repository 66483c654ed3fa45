import type { CodegenConfig } from "@graphql-codegen/cli";

export default {
  schema: "../../schema.graphql",
  documents: "{demo,server,test,web}/**/*.{ts,tsx}",
  generates: {
    "generated/": {
      preset: "client",
      presetConfig: { fragmentMasking: false },
      config: {
        // A Decimal is a string such as "49.00", so that no amount becomes a float.
        scalars: { Currency: "string", DateTime: "string", Decimal: "`${number}`", JSON: "unknown" },
        strictScalars: true,
        enumsAsTypes: true,
        useTypeImports: true,
      },
    },
  },
} satisfies CodegenConfig;
