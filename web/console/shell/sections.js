// What the console holds, and which scopes each part needs.

import { couponsPage } from '../pages/catalog/coupons.js';
import { packagePage, packagesPage } from '../pages/catalog/packages.js';
import { planPage, plansPage } from '../pages/catalog/plans.js';
import { productPage, productsPage } from '../pages/catalog/products.js';
import { chargePage } from '../pages/charges/detail.js';
import { chargesPage } from '../pages/charges/list.js';
import { customerPage } from '../pages/customers/detail.js';
import { customersPage } from '../pages/customers/list.js';
import { eventsPage } from '../pages/developers/events.js';
import { keysPage } from '../pages/developers/keys.js';
import { settingsPage } from '../pages/developers/settings.js';
import { webhooksPage } from '../pages/developers/webhooks.js';
import { overviewPage } from '../pages/overview.js';
import { subscriptionPage } from '../pages/subscriptions/detail.js';
import { subscriptionsPage } from '../pages/subscriptions/list.js';

/**
 * @typedef {object} Section
 * @property {string} path
 * @property {string} title
 * @property {Api.Scope[]} scopes
 * @property {(leaving: AbortSignal) => Promise<import('../ui/dom.js').Child>} page
 * @property {(code: string) => Promise<import('../ui/dom.js').Child>} [detail]
 */

/** @type {Record<string, Section[]>} */
export const SECTIONS = {
  Billing: [
    { path: '', title: 'Overview', scopes: ['SUBSCRIPTION_READ'], page: overviewPage },
    { path: 'customers', title: 'Customers', scopes: ['SUBSCRIPTION_READ'], page: customersPage, detail: customerPage },
    {
      path: 'subscriptions',
      title: 'Subscriptions',
      scopes: ['SUBSCRIPTION_READ'],
      page: subscriptionsPage,
      detail: subscriptionPage,
    },
    { path: 'charges', title: 'Charges', scopes: ['SUBSCRIPTION_READ'], page: chargesPage, detail: chargePage },
  ],
  Catalog: [
    { path: 'packages', title: 'Packages', scopes: ['CATALOG_READ'], page: packagesPage, detail: packagePage },
    { path: 'products', title: 'Products', scopes: ['CATALOG_READ'], page: productsPage, detail: productPage },
    { path: 'plans', title: 'Plans', scopes: ['PRICE_PLAN_READ'], page: plansPage, detail: planPage },
    { path: 'coupons', title: 'Coupons', scopes: ['CATALOG_READ'], page: couponsPage },
  ],
  Developers: [
    { path: 'keys', title: 'API keys', scopes: ['STORE_MANAGE'], page: keysPage },
    { path: 'webhooks', title: 'Webhooks', scopes: ['STORE_MANAGE', 'EVENT_READ'], page: webhooksPage },
    { path: 'events', title: 'Events', scopes: ['EVENT_READ'], page: eventsPage },
    { path: 'settings', title: 'Settings', scopes: ['STORE_MANAGE'], page: settingsPage },
  ],
};
