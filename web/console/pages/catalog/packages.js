import { readAll } from '../../api/client.js';
import { gql } from '../../api/gql.js';
import { can, mutate, queryStore } from '../../api/session.js';
import { count, number } from '../../format/numbers.js';
import { priceRate } from '../../format/terms.js';
import { go, href } from '../../shell/address.js';
import { openForm } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import {
  checkbox,
  codeField,
  decimalField,
  descriptionField,
  repeated,
  selectField,
  textField,
} from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { activeBadge, button, card, code, link, notFound, pageHeader, twoLines } from '../../ui/parts.js';
import { table } from '../../ui/table.js';
import { deleteButton } from '../deletion.js';
import { productChoices } from './choices.js';
import { pricesCard } from './prices.js';

const PACKAGES = gql`query Packages(
  $store: String, $first: Int, $after: String, $last: Int, $before: String, $search: String
) {
  store(code: $store) {
    packages(
      first: $first, after: $after, last: $last, before: $before,
      filter: { nameContains: $search }, orderBy: PRIORITY_ASC
    ) {
      totalCount pageInfo { ...Page }
      nodes {
        code name description active items { quantity }
        prices(first: 1, filter: { active: true }) { totalCount nodes { amount currency interval { unit count } } }
      }
    }
  }
}`;
const PACKAGE = gql`query Package($store: String, $code: String!) {
  store(code: $store) {
    package(code: $code) {
      id code name description active
      items { variant size quantity limit unlimited perQuantity product { id code name } }
    }
  }
}`;
const PRICES = gql`query PackagePrices($store: String, $code: String!, $first: Int, $after: String) {
  store(code: $store) {
    package(code: $code) {
      prices(first: $first, after: $after) {
        pageInfo { ...Page }
        nodes { ...PriceTerms active inUse supersededAt successor { ...PriceTerms } usagePlans { ...PlanTerms } }
      }
    }
  }
}`;
const CREATE = gql`mutation PackageCreate($storeId: ID, $input: PackageCreateInput!) {
  packageCreate(storeId: $storeId, input: $input) { package { code } userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation PackageUpdate($id: ID!, $input: PackageUpdateInput!) {
  packageUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const DELETE = gql`mutation PackageDelete($id: ID!) { packageDelete(id: $id) { userErrors { ...Problem } } }`;

export async function packagesPage() {
  const list = await pagedList({
    noun: 'package',
    whenEmpty: 'There are no packages yet. A package is an offer: products bundled under one or more prices.',
    filters: [textField('Search', 'search', { type: 'search', placeholder: 'Name' })],
    load: async (page, filters) => (await queryStore(PACKAGES, { ...page, search: filters.text('search') })).packages,
    columns: [
      { title: 'Package', cell: (one) => twoLines(link(href('packages', one.code), one.name), one.description) },
      { title: 'Holds', kind: 'nowrap wide', cell: (one) => count(one.items.length, 'product') },
      {
        title: 'Prices',
        kind: 'nowrap',
        cell: ({ prices: { nodes, totalCount } }) =>
          twoLines(nodes[0] ? priceRate(nodes[0]) : 'None', totalCount > 1 && `and ${number(totalCount - 1)} more`),
      },
      { title: 'Status', cell: (one) => activeBadge(one.active) },
    ],
  });
  const actions = can('CATALOG_WRITE') && button('New package', () => editPackage(), 'primary');
  return [pageHeader('Packages', { actions }), h('div', { class: 'card' }, list)];
}

/** @param {string} packageCode */
export async function packagePage(packageCode) {
  const { package: offer } = await queryStore(PACKAGE, { code: packageCode });
  if (!offer) return notFound('package', packageCode);
  const prices = await readAll(
    async (page) => ((await queryStore(PRICES, { ...page, code: offer.code })).package ?? offer).prices,
  );
  const writable = can('CATALOG_WRITE');
  return [
    pageHeader(offer.name, {
      parent: ['Packages', href('packages')],
      badge: activeBadge(offer.active),
      note: [code(offer.code), offer.description && ` · ${offer.description}`],
      actions: writable && [
        !prices.some(({ inUse }) => inUse) &&
          deleteButton({ noun: 'package', name: offer.name, id: offer.id, operation: DELETE, section: 'packages' }),
        button('Edit', () => editPackage(offer)),
      ],
    }),
    pricesCard(offer, prices),
    card(
      'Products',
      table(
        offer.items,
        [
          {
            title: 'Product',
            cell: ({ product, variant, size }) =>
              twoLines(link(href('products', product.code), product.name), [variant, size].filter(Boolean).join(', ')),
          },
          { title: 'Limit', kind: 'figure', cell: ({ limit }) => (limit === null ? 'Unlimited' : number(limit)) },
        ],
        'This package holds no products, so it entitles to nothing.',
      ),
      writable && button('Edit products', () => editItems(offer)),
    ),
  ];
}

/** @param {Api.Package} [offer] */
const editPackage = (offer) =>
  openForm({
    title: offer ? 'Edit package' : 'New package',
    fields: [
      textField('Name', 'name', { value: offer?.name, required: true }),
      descriptionField(offer?.description),
      !offer && codeField(),
      checkbox('Active', 'active', {
        checked: offer?.active ?? true,
        hint: 'An inactive package takes no new subscriptions.',
      }),
    ],
    submit: offer ? 'Save' : 'Create package',
    done: 'The package is saved.',
    async run(values) {
      const input = {
        name: values.text('name'),
        description: values.text('description'),
        active: values.has('active'),
      };
      if (offer) return mutate(UPDATE, { id: offer.id, input });
      go('packages', (await mutate(CREATE, { input: { ...input, code: values.text('code') } })).package?.code);
    },
  });

/** @param {Api.Package} offer */
async function editItems({ id, items }) {
  const products = await productChoices();
  openForm({
    title: 'Edit products',
    intro: 'A change reaches the package’s subscribers at once. An empty limit means unlimited.',
    fields: repeated('Products', 'Add a product', items, (item) => [
      selectField('Product', 'product', products, { value: item?.product.id, required: true }),
      decimalField('Limit', 'itemLimit', { value: item ? item.limit : 1, placeholder: 'Unlimited' }),
      h('input', { type: 'hidden', name: 'position', value: item ? items.indexOf(item) : -1 }),
    ]),
    submit: 'Save',
    done: 'The package’s products are saved.',
    run(values) {
      const limits = values.all('itemLimit');
      const positions = values.all('position');
      const edited = values.all('product').map((productId, row) => {
        // The mutation replaces all items, so what the form does not show is carried over.
        const { variant, size, quantity, perQuantity } = items[Number(positions[row])] ?? {};
        return { productId, variant, size, quantity, perQuantity, limit: limits[row], unlimited: limits[row] === null };
      });
      return mutate(UPDATE, { id, input: { items: edited } });
    },
  });
}
