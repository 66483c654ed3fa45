// All that needs the secret key. For everything else the browser calls Pricebook itself.

import { addCoupon } from "./coupon.ts";
import { lookUpAddress, planRoute } from "./features.ts";
import type { Routes } from "./http.ts";
import { connect } from "./pricebook.ts";
import { previewSignUp, signUp } from "./sign-up.ts";
import { mintToken } from "./token.ts";
import { previewUpgrade, upgrade } from "./upgrade.ts";
import { takeWebhook } from "./webhook.ts";

export type Settings = { endpoint: string; secretKey: string; publishableKey: string; webhookSecret: string };

export function backend(settings: Settings): Routes {
  const pricebook = connect(settings.endpoint, settings.secretKey);
  const publicCatalog = connect(settings.endpoint, settings.publishableKey);
  return {
    "/api/sign-up/preview": (request) => previewSignUp(request, pricebook, publicCatalog),
    "/api/sign-up": (request) => signUp(request, pricebook, publicCatalog),
    "/api/upgrade/preview": (request) => previewUpgrade(request, pricebook, publicCatalog),
    "/api/upgrade": (request) => upgrade(request, pricebook, publicCatalog),
    "/api/coupon": (request) => addCoupon(request, pricebook),
    "/api/route": (request) => planRoute(request, pricebook),
    "/api/lookup": (request) => lookUpAddress(request, pricebook),
    "/api/token": (request) => mintToken(request, pricebook),
    "/webhook": (request) => takeWebhook(request, pricebook, settings.webhookSecret),
  };
}
