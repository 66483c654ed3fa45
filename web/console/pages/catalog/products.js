import { gql } from '../../api/gql.js';
import { can, mutate, queryStore } from '../../api/session.js';
import { period, words } from '../../format/terms.js';
import { go, href } from '../../shell/address.js';
import { openForm } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import {
  checkbox,
  codeField,
  descriptionField,
  intervalFields,
  selectField,
  shownIf,
  textField,
} from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import {
  activeBadge,
  button,
  card,
  code,
  columns,
  facts,
  link,
  notFound,
  pageHeader,
  twoLines,
} from '../../ui/parts.js';
import { deleteButton } from '../deletion.js';
import { createPlan } from './plan-form.js';
import { planList } from './plans.js';

const PRODUCTS = gql`query Products(
  $store: String, $first: Int, $after: String, $last: Int, $before: String, $search: String
) {
  store(code: $store) {
    products(first: $first, after: $after, last: $last, before: $before, filter: { nameContains: $search }) {
      totalCount pageInfo { ...Page }
      nodes { code name description active meter { aggregation interval { unit count } } }
    }
  }
}`;
const PRODUCT = gql`query Product($store: String, $code: String!) {
  store(code: $store) {
    product(code: $code) {
      id code name description active unit meter { aggregation interval { unit count } }
      packages(first: 100) { nodes { code name } } pricePlans(first: 1) { nodes { id } }
    }
  }
}`;
const CREATE = gql`mutation ProductCreate($storeId: ID, $input: ProductCreateInput!) {
  productCreate(storeId: $storeId, input: $input) { product { code } userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation ProductUpdate($id: ID!, $input: ProductUpdateInput!) {
  productUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const DELETE = gql`mutation ProductDelete($id: ID!) { productDelete(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.Product} product */
const meterName = ({ meter }) => meter && `${words(meter.aggregation)}, every ${period(meter.interval)}`;

export async function productsPage() {
  const list = await pagedList({
    noun: 'product',
    whenEmpty: 'There are no products yet. A product is a feature, a seat or anything that is counted.',
    filters: [textField('Search', 'search', { type: 'search', placeholder: 'Name' })],
    load: async (page, filters) => (await queryStore(PRODUCTS, { ...page, search: filters.text('search') })).products,
    columns: [
      { title: 'Product', cell: (one) => twoLines(link(href('products', one.code), one.name), one.description) },
      { title: 'Code', kind: 'wide', cell: (one) => code(one.code) },
      { title: 'Meter', kind: 'wide', cell: meterName },
      { title: 'Status', cell: (one) => activeBadge(one.active) },
    ],
  });
  const actions = can('CATALOG_WRITE') && button('New product', () => editProduct(), 'primary');
  return [pageHeader('Products', { actions }), h('div', { class: 'card' }, list)];
}

/** @param {string} productCode */
export async function productPage(productCode) {
  const { product } = await queryStore(PRODUCT, { code: productCode });
  if (!product) return notFound('product', productCode);
  const packages = product.packages.nodes.map((one) => h('div', {}, link(href('packages', one.code), one.name)));
  const details = card(
    'Details',
    facts({
      Code: code(product.code),
      Unit: product.unit,
      Meter: meterName(product) ?? 'None',
      Packages: packages.length ? packages : 'None',
    }),
  );
  const newPlan = can('PRICE_PLAN_WRITE') && button('New plan', () => createPlan(product.id), 'primary');
  return [
    pageHeader(product.name, {
      parent: ['Products', href('products')],
      badge: activeBadge(product.active),
      note: product.description,
      actions: can('CATALOG_WRITE') && [
        packages.length === 0 &&
          product.pricePlans.nodes.length === 0 &&
          deleteButton({ noun: 'product', name: product.name, id: product.id, operation: DELETE, section: 'products' }),
        button('Edit', () => editProduct(product)),
      ],
    }),
    can('PRICE_PLAN_READ') ? columns(card('Plans', await planList(product), newPlan), details) : details,
  ];
}

/** @param {Api.Product} [product] */
const editProduct = (product) =>
  openForm({
    title: product ? 'Edit product' : 'New product',
    fields: [
      textField('Name', 'name', { value: product?.name, required: true }),
      descriptionField(product?.description),
      !product && codeField(),
      textField('Unit', 'unit', { value: product?.unit, hint: 'Such as seat, GB or email.' }),
      selectField(
        'Meter',
        'aggregation',
        [
          ['', 'None'],
          ['SUM', 'Sum of the values'],
          ['MAX', 'Highest value'],
          ['LATEST', 'Latest value'],
          ['UNIQUE', 'Number of different keys'],
        ],
        {
          value: product?.meter?.aggregation,
          hint: 'A meter counts usage events, and cannot change once it has taken one.',
        },
      ),
      shownIf(
        (values) => values.has('aggregation'),
        intervalFields('Starts again each', product?.meter?.interval ?? { unit: 'MONTH', count: 1 }),
      ),
      checkbox('Active', 'active', { checked: product?.active ?? true }),
    ],
    submit: product ? 'Save' : 'Create product',
    done: 'The product is saved.',
    async run(values) {
      const input = {
        name: values.text('name'),
        description: values.text('description'),
        unit: values.text('unit'),
        meter: values.has('aggregation')
          ? { aggregation: values.text('aggregation'), interval: values.interval() }
          : null,
        active: values.has('active'),
      };
      if (product) return mutate(UPDATE, { id: product.id, input });
      go('products', (await mutate(CREATE, { input: { ...input, code: values.text('code') } })).product?.code);
    },
  });
