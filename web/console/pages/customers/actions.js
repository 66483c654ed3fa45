import { gql } from '../../api/gql.js';
import { mutate } from '../../api/session.js';
import { negate, sign, sum } from '../../format/decimal.js';
import { money } from '../../format/numbers.js';
import { customerName } from '../../format/terms.js';
import { go } from '../../shell/address.js';
import { openForm } from '../../ui/dialog.js';
import {
  checkbox,
  codeField,
  currencyField,
  decimalField,
  fieldRow,
  selectField,
  shownIf,
  textField,
  timeField,
} from '../../ui/fields.js';
import { facts } from '../../ui/parts.js';
import { productChoices } from '../catalog/choices.js';

const CREATE = gql`mutation CustomerCreate($storeId: ID, $input: CustomerCreateInput!) {
  customerCreate(storeId: $storeId, input: $input) { customer { code } userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation CustomerUpdate($id: ID!, $input: CustomerUpdateInput!) {
  customerUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;
const ADJUST_CREDIT = gql`mutation AdjustCredit(
  $id: ID!, $currency: Currency!, $amount: Decimal!, $reason: String, $idempotencyKey: String
) {
  customerAdjustCredit(
    id: $id, currency: $currency, amount: $amount, reason: $reason, idempotencyKey: $idempotencyKey
  ) {
    userErrors { ...Problem }
  }
}`;
const GRANT = gql`mutation GrantCreate($input: GrantCreateInput!, $idempotencyKey: String) {
  grantCreate(input: $input, idempotencyKey: $idempotencyKey) { userErrors { ...Problem } }
}`;
const REVOKE = gql`mutation GrantRevoke($id: ID!) { grantRevoke(id: $id) { userErrors { ...Problem } } }`;

/** @param {Api.Customer} [customer] */
export const editCustomer = (customer) =>
  openForm({
    title: customer ? 'Edit customer' : 'New customer',
    fields: [
      textField('Name', 'name', { value: customer?.name }),
      textField('Email', 'email', { value: customer?.email, inputmode: 'email' }),
      customer
        ? textField('Stripe customer', 'stripeCustomerId', { value: customer.stripeCustomerId, placeholder: 'cus_…' })
        : codeField(),
    ],
    submit: customer ? 'Save' : 'Create customer',
    done: 'The customer is saved.',
    async run(values) {
      const input = { name: values.text('name'), email: values.text('email') };
      if (customer) {
        // Checkout may have set the id since the page was drawn, so it is sent only if the user changed it.
        const typed = values.text('stripeCustomerId');
        const stripeCustomerId = typed === customer.stripeCustomerId ? undefined : typed;
        return mutate(UPDATE, { id: customer.id, input: { ...input, stripeCustomerId } });
      }
      const created = await mutate(CREATE, { input: { ...input, code: values.text('code') } });
      go('customers', created.customer?.code);
    },
  });

/** @param {Api.Customer} customer */
export function adjustCredit(customer) {
  /** @param {import('../../ui/fields.js').Values} values */
  const read = (values) => {
    const amount = values.text('amount') ?? '0';
    return {
      currency: values.text('currency')?.toUpperCase() ?? '',
      amount: values.text('direction') === 'take' ? negate(amount) : amount,
    };
  };
  openForm({
    title: 'Adjust credit',
    intro: `Credit pays for the next charges of ${customerName(customer)}.`,
    fields: [
      selectField('Adjustment', 'direction', [
        ['give', 'Give credit'],
        ['take', 'Take credit away'],
      ]),
      fieldRow(
        decimalField('Amount', 'amount', { required: true, autofocus: true }),
        currencyField((customer.creditBalances[0] ?? customer.subscriptions.nodes[0])?.currency),
      ),
      textField('Reason', 'reason'),
    ],
    submit: 'Adjust credit',
    done: 'The credit is adjusted.',
    preview(values) {
      const { currency, amount } = read(values);
      const before = customer.creditBalances.find((balance) => balance.currency === currency)?.amount ?? '0';
      const after = sum(before, amount);
      if (sign(amount) < 0 && sign(after) < 0) {
        throw new RangeError(`Their credit is only ${money(before, currency)}.`);
      }
      return {
        body: facts({ 'Credit now': money(before, currency), 'Credit afterwards': money(after, currency) }),
        submit: sign(amount) < 0 ? `Take away ${money(negate(amount), currency)}` : `Give ${money(amount, currency)}`,
      };
    },
    run: (values, idempotencyKey) =>
      mutate(ADJUST_CREDIT, { id: customer.id, ...read(values), reason: values.text('reason'), idempotencyKey }),
  });
}

/** @param {Api.Customer} customer */
export const grant = async (customer) =>
  openForm({
    title: 'Grant a product',
    intro: `${customerName(customer)} gets this free of charge, on top of any subscription.`,
    fields: [
      selectField('Product', 'productId', await productChoices(), { required: true }),
      checkbox('Unlimited', 'unlimited'),
      shownIf((values) => !values.has('unlimited'), decimalField('Amount', 'amount', { value: 1, required: true })),
      timeField('Expires', 'expiresAt', null, { hint: 'Leave it empty for a grant that lasts.' }),
    ],
    submit: 'Grant',
    done: 'The grant is made.',
    run: (values, idempotencyKey) =>
      mutate(GRANT, {
        idempotencyKey,
        input: {
          customerId: customer.id,
          productId: values.text('productId'),
          amount: values.text('amount'),
          unlimited: values.has('unlimited'),
          expiresAt: values.instant('expiresAt'),
        },
      }),
  });

/** @param {Api.Grant} grant */
export const revokeGrant = ({ id, product }) =>
  openForm({
    title: 'Revoke grant',
    intro: `What is left of this grant of ${product.name} is taken away. Usage that it has covered stays covered.`,
    submit: 'Revoke',
    danger: true,
    done: 'The grant is revoked.',
    run: () => mutate(REVOKE, { id }),
  });
