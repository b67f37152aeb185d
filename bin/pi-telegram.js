#!/usr/bin/env node
// Node runs no TypeScript under node_modules, so lib/ is loaded as Pi loads it, with jiti.
import { createJiti } from "jiti";

// Inside Pi, the host supplies typebox. Our copy has another name, so that it can never shadow the host's.
const jiti = createJiti(import.meta.url, { alias: { typebox: "cli-typebox" } });
const { main } = await jiti.import("../lib/cli-main.ts");
await main(process.argv.slice(2));
