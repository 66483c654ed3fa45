// The catalog's records that a form can offer.

import { readAll } from '../../api/client.js';
import { gql } from '../../api/gql.js';
import { queryStore } from '../../api/session.js';

const PRODUCTS = gql`query ProductChoices($store: String, $first: Int, $after: String) {
  store(code: $store) { products(first: $first, after: $after) { nodes { id name } pageInfo { ...Page } } }
}`;
const PACKAGES = gql`query PackageChoices($store: String, $first: Int, $after: String) {
  store(code: $store) { packages(first: $first, after: $after) { nodes { id name } pageInfo { ...Page } } }
}`;
const PRICES = gql`query PriceChoices($store: String, $first: Int, $after: String, $currency: Currency) {
  store(code: $store) {
    prices(first: $first, after: $after, filter: { active: true, currency: $currency }) {
      nodes { ...PriceTerms package { active } } pageInfo { ...Page }
    }
  }
}`;
const PLANS = gql`query PlanChoices($store: String, $first: Int, $after: String, $filter: PricePlanFilter) {
  store(code: $store) {
    pricePlans(first: $first, after: $after, filter: $filter) { nodes { ...PlanTerms } pageInfo { ...Page } }
  }
}`;

/** @param {{ id: string, name: string }[]} records @returns {import('../../ui/fields.js').Choice[]} */
const byName = (records) => records.sort((a, b) => a.name.localeCompare(b.name)).map(({ id, name }) => [id, name]);

export const productChoices = async () =>
  byName(await readAll(async (page) => (await queryStore(PRODUCTS, page)).products));

export const packageChoices = async () =>
  byName(await readAll(async (page) => (await queryStore(PACKAGES, page)).packages));

/** In the order they were added, which keeps a package's prices together. @param {string} [currency] */
export async function subscribablePrices(currency) {
  const prices = await readAll(async (page) => (await queryStore(PRICES, { ...page, currency })).prices);
  return prices.filter((price) => price.interval && price.package.active).reverse();
}

/** @param {object} filter */
export const activePlans = (filter) =>
  readAll(async (page) => (await queryStore(PLANS, { ...page, filter: { ...filter, status: 'ACTIVE' } })).pricePlans);

/** The customer's own plans, and then everyone's. @param {Api.Customer} customer @param {string} [currency] */
export async function subscribablePlans(customer, currency) {
  const lists = await Promise.all([
    activePlans({ currency, customerId: customer.id }),
    activePlans({ currency, custom: false }),
  ]);
  return lists.flatMap((plans) => plans.reverse()).filter((plan) => plan.billingInterval);
}
