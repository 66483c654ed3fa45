import type { ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { Provider } from "urql";
import { AccountPage } from "./account/AccountPage.tsx";
import { customerClient } from "./clients.ts";
import { PricingPage } from "./pricing/PricingPage.tsx";

const onAccount = location.pathname === "/account";

function App(): ReactNode {
  return (
    <>
      <header className="masthead">
        <a className="brand" href="/">
          <img src="/logo.svg" alt="" width={30} height={30} />
          Fieldnote
        </a>
        <nav aria-label="Main">
          <a href="/" aria-current={onAccount ? undefined : "page"}>
            Pricing
          </a>
          <a href="/account" aria-current={onAccount ? "page" : undefined}>
            Account
          </a>
        </nav>
      </header>
      <main>
        <Provider value={customerClient}>{onAccount ? <AccountPage /> : <PricingPage />}</Provider>
      </main>
      <footer>Fieldnote is an invented business. Its prices and subscriptions come from Pricebook.</footer>
    </>
  );
}

document.title = `${onAccount ? "Account" : "Pricing"} · Fieldnote`;
createRoot(document.getElementById("app")!).render(<App />);
