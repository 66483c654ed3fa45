// `npm start`: runs Pricebook and the storefront until Ctrl-C.

import { startPricebook } from "./pricebook-process.ts";
import { startStorefront } from "./storefront.ts";

try {
  const pricebook = await startPricebook();
  let stopping = false;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, () => {
      stopping = true;
      void pricebook.stop();
    });
  }
  const storefront = await startStorefront(pricebook, Number(process.env.PORT ?? 0));
  console.log(`The storefront is at ${storefront.url}`);
  console.log(`Pricebook's GraphiQL is at ${pricebook.url}/graphiql, and takes the key ${pricebook.secretKey}`);
  console.log("Ctrl-C stops both and deletes the data.");

  await pricebook.exited;
  storefront.stop();
  if (!stopping) throw new Error("Pricebook has stopped, so the storefront stops too.");
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
}
