import { gql } from '../../api/gql.js';
import { can, mutate, queryStore } from '../../api/session.js';
import { count, money, number, percent } from '../../format/numbers.js';
import { date, now } from '../../format/time.js';
import { openForm } from '../../ui/dialog.js';
import { h } from '../../ui/dom.js';
import {
  checkbox,
  currencyField,
  decimalField,
  fieldRow,
  integerField,
  repeated,
  selectField,
  shownIf,
  textField,
  timeField,
} from '../../ui/fields.js';
import { pagedList } from '../../ui/list.js';
import { badge, button, code, pageHeader, twoLines } from '../../ui/parts.js';
import { deleteButton } from '../deletion.js';
import { packageChoices } from './choices.js';

const COUPONS = gql`query Coupons($store: String, $first: Int, $after: String, $last: Int, $before: String) {
  store(code: $store) {
    coupons(first: $first, after: $after, last: $last, before: $before) {
      totalCount pageInfo { ...Page }
      nodes {
        id code name percentOff amountsOff { amount currency } duration months
        packages { name } products { name } redeemBy maxRedemptions timesRedeemed active
      }
    }
  }
}`;
const CREATE = gql`mutation CouponCreate($storeId: ID, $input: CouponCreateInput!) {
  couponCreate(storeId: $storeId, input: $input) { userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation CouponUpdate($id: ID!, $input: CouponUpdateInput!) {
  couponUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const DELETE = gql`mutation CouponDelete($id: ID!) { couponDelete(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.Coupon} coupon */
function discount({ percentOff, amountsOff, duration, months, packages, products }) {
  const off = percentOff
    ? percent(percentOff)
    : amountsOff.map(({ amount, currency }) => money(amount, currency)).join(' or ');
  const span = { ONCE: 'once', REPEATING: `for ${count(months ?? 0, 'month')}`, FOREVER: 'for ever' }[duration];
  const only = [...packages, ...products].map(({ name }) => name).join(', ');
  return twoLines(`${off} off, ${span}`, only && `Only ${only}`);
}

/** @param {Api.Coupon} coupon */
function standing({ active, redeemBy, maxRedemptions, timesRedeemed }) {
  if (!active) return 'INACTIVE';
  if (redeemBy && Date.parse(redeemBy) < Date.parse(now())) return 'EXPIRED';
  return maxRedemptions !== null && timesRedeemed >= maxRedemptions ? 'USED_UP' : 'ACTIVE';
}

export async function couponsPage() {
  const writable = can('CATALOG_WRITE');
  const list = await pagedList({
    noun: 'coupon',
    whenEmpty: 'There are no coupons yet. A coupon takes a percentage or an amount off a subscription.',
    load: async (page) => (await queryStore(COUPONS, page)).coupons,
    columns: [
      { title: 'Coupon', cell: (coupon) => twoLines(code(coupon.code), coupon.name) },
      { title: 'Discount', cell: discount },
      {
        title: 'Redeemed',
        kind: 'wide',
        cell: ({ timesRedeemed, maxRedemptions, redeemBy }) =>
          twoLines(
            [number(timesRedeemed), maxRedemptions !== null && ` of ${number(maxRedemptions)}`],
            redeemBy && `Until ${date(redeemBy)}`,
          ),
      },
      { title: 'Status', cell: (coupon) => badge(standing(coupon)) },
      {
        title: 'Actions',
        kind: 'buttons',
        cell: (coupon) =>
          writable && [
            coupon.timesRedeemed === 0 &&
              deleteButton({ noun: 'coupon', name: coupon.code, id: coupon.id, operation: DELETE }),
            button('Edit', () => editCoupon(coupon), 'quiet'),
          ],
      },
    ],
  });
  return [
    pageHeader('Coupons', { actions: writable && button('New coupon', createCoupon, 'primary') }),
    h('div', { class: 'card' }, list),
  ];
}

/** The fields that can still change once a coupon exists. @param {Api.Coupon} [coupon] */
const editableFields = (coupon) => [
  textField('Name', 'name', { value: coupon?.name }),
  timeField('Redeem by', 'redeemBy', coupon?.redeemBy),
  integerField('Most redemptions', 'maxRedemptions', {
    value: coupon?.maxRedemptions,
    min: 1,
    placeholder: 'No limit',
  }),
];

/** @param {import('../../ui/fields.js').Values} values */
const readEditable = (values) => ({
  name: values.text('name'),
  redeemBy: values.instant('redeemBy'),
  maxRedemptions: values.integer('maxRedemptions'),
});

async function createCoupon() {
  const packages = await packageChoices();
  openForm({
    title: 'New coupon',
    fields: [
      textField('Code', 'code', { required: true, hint: 'What a customer types, in any letter case.' }),
      fieldRow(
        selectField('Takes off', 'kind', [
          ['percent', 'A percentage'],
          ['amount', 'An amount'],
        ]),
        shownIf(
          (values) => values.text('kind') === 'percent',
          decimalField('Percent', 'percentOff', { max: 100, required: true }),
        ),
      ),
      shownIf(
        (values) => values.text('kind') === 'amount',
        repeated('Amounts', 'Add a currency', [undefined], () => [
          decimalField('Amount', 'amount', { required: true }),
          currencyField(),
        ]),
      ),
      fieldRow(
        selectField('Covers', 'duration', [
          ['ONCE', 'The first period'],
          ['REPEATING', 'Some months'],
          ['FOREVER', 'Every period'],
        ]),
        shownIf(
          (values) => values.text('duration') === 'REPEATING',
          integerField('Months', 'months', { min: 1, required: true }),
        ),
      ),
      packages.length > 0 &&
        repeated('Only for some packages', 'Add a package', [], () => selectField('Package', 'package', packages)),
      ...editableFields(),
    ],
    submit: 'Create coupon',
    done: 'The coupon is created.',
    run(values) {
      const amountsOff = values.all('amount').map((amount, row) => ({ amount, currency: values.all('currency')[row] }));
      const input = {
        ...readEditable(values),
        code: values.text('code'),
        percentOff: values.text('percentOff'),
        amountsOff: amountsOff.length ? amountsOff : null,
        duration: values.text('duration'),
        months: values.integer('months'),
        packageIds: values.all('package'),
      };
      return mutate(CREATE, { input });
    },
  });
}

/** @param {Api.Coupon} coupon */
const editCoupon = (coupon) =>
  openForm({
    title: `Edit ${coupon.code}`,
    intro: 'A coupon’s discount never changes. These bear only on new redemptions.',
    fields: [...editableFields(coupon), checkbox('Active', 'active', { checked: coupon.active })],
    submit: 'Save',
    done: 'The coupon is saved.',
    run: (values) =>
      mutate(UPDATE, { id: coupon.id, input: { ...readEditable(values), active: values.has('active') } }),
  });
