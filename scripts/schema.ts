// Writes the JSON Schema for editors from the settings' own schema.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Schema } from "../lib/settings-schema.ts";

// Each key that the loaded settings must have has a default, so the file needs none.
const { required: _, ...schema } = Schema;
const json = { $schema: "http://json-schema.org/draft-07/schema#", title: "telegram.json", ...schema };
writeFileSync(join(import.meta.dirname, "..", "docs", "telegram.schema.json"), `${JSON.stringify(json, null, 2)}\n`);
