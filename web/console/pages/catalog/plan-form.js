import { gql } from '../../api/gql.js';
import { mutate } from '../../api/session.js';
import { go } from '../../shell/address.js';
import { openForm } from '../../ui/dialog.js';
import {
  checkbox,
  codeField,
  currencyField,
  decimalField,
  enumChoices,
  fieldRow,
  intervalFields,
  repeated,
  selectField,
  shownIf,
  textField,
} from '../../ui/fields.js';
import { productChoices } from './choices.js';

/** @import { Values } from '../../ui/fields.js' */

const CREATE = gql`mutation PlanCreate($productId: ID!, $input: PricePlanCreateInput!) {
  pricePlanCreate(productId: $productId, input: $input) { pricePlan { code } userErrors { ...Problem } }
}`;
const UPDATE = gql`mutation PlanUpdate($id: ID!, $input: PricePlanUpdateInput!) {
  pricePlanUpdate(id: $id, input: $input) { userErrors { ...Problem } }
}`;

export const PLAN_TYPES = ['PER_UNIT', 'FLAT_FEE', 'TIERED', 'VOLUME', 'STAIR_STEP', 'BLOCK', 'PERCENTAGE'];

/** The fields that decide a charge. Each type shows only those that it uses. @param {Api.PricePlan} [plan] */
function termsFields(plan) {
  /** @param {...string} types @returns {(values: Values) => boolean} */
  const typeIs =
    (...types) =>
    (values) =>
      types.includes(plan?.type ?? values.text('type') ?? '');
  return [
    shownIf(
      typeIs('FLAT_FEE', 'PER_UNIT', 'BLOCK'),
      decimalField('Amount', 'amount', { value: plan?.amount, required: true }),
    ),
    shownIf(typeIs('BLOCK'), decimalField('Units in a block', 'blockSize', { value: plan?.blockSize, required: true })),
    shownIf(
      typeIs('PERCENTAGE'),
      decimalField('Percentage', 'percentage', { value: plan?.percentage, required: true }),
    ),
    shownIf(
      typeIs('TIERED', 'VOLUME', 'STAIR_STEP'),
      repeated('Tiers', 'Add a tier', plan?.tiers ?? [undefined], (tier) => [
        decimalField('Up to', 'tierUpTo', { value: tier?.upTo, placeholder: 'No limit' }),
        decimalField('For each unit', 'tierUnit', { value: tier?.unitAmount, placeholder: 0 }),
        decimalField('Flat', 'tierFlat', { value: tier?.flatAmount, placeholder: 0 }),
      ]),
    ),
    decimalField('Free units', 'freeUnits', { value: plan?.freeUnits, placeholder: 0 }),
    shownIf(
      (values) => !(plan?.metered ?? values.has('metered')),
      intervalFields('Billed by the', plan ? plan.billingInterval : { unit: 'MONTH', count: 1 }, 'One time'),
      checkbox('Charge at the start of each period', 'payInAdvance', { checked: plan?.payInAdvance ?? true }),
      checkbox('Prorate changes of quantity', 'proRata', { checked: plan?.proRata ?? true }),
    ),
    checkbox('Free during a trial', 'applyTrial', { checked: plan?.applyTrial ?? true }),
  ];
}

/** @param {Values} values @param {boolean} metered A metered plan takes its schedule from its meter. */
function readTerms(values, metered) {
  const tiers = values.all('tierUpTo').map((upTo, row) => ({
    upTo,
    unitAmount: values.all('tierUnit')[row] ?? '0',
    flatAmount: values.all('tierFlat')[row] ?? '0',
  }));
  return {
    amount: values.text('amount') ?? undefined,
    blockSize: values.text('blockSize') ?? undefined,
    percentage: values.text('percentage') ?? undefined,
    tiers: tiers.length ? tiers : undefined,
    freeUnits: values.text('freeUnits') ?? '0',
    applyTrial: values.has('applyTrial'),
    ...(!metered && {
      billingInterval: values.interval(),
      payInAdvance: values.has('payInAdvance'),
      proRata: values.has('proRata'),
    }),
  };
}

/** @param {string} [productId] */
export const createPlan = async (productId) =>
  openForm({
    title: 'New plan',
    fields: [
      selectField('Product', 'productId', await productChoices(), { value: productId, required: true }),
      checkbox('Metered', 'metered', { hint: 'It prices what is used past the limit. The product needs a meter.' }),
      fieldRow(selectField('Type', 'type', enumChoices(PLAN_TYPES)), currencyField()),
      ...termsFields(),
      textField('Internal name', 'internalName'),
      codeField(),
    ],
    submit: 'Create plan',
    done: 'The plan is created.',
    async run(values) {
      const input = {
        ...readTerms(values, values.has('metered')),
        code: values.text('code'),
        internalName: values.text('internalName'),
        type: values.text('type'),
        currency: values.text('currency'),
        metered: values.has('metered'),
      };
      go('plans', (await mutate(CREATE, { productId: values.text('productId'), input })).pricePlan?.code);
    },
  });

/** @param {Api.PricePlan} plan */
export const editPlan = (plan) =>
  openForm({
    title: 'Edit plan',
    intro:
      plan.inUse && 'Its terms are frozen, because it is in use. To change them, add a new plan and archive this one.',
    fields: [
      textField('Internal name', 'internalName', { value: plan.internalName }),
      selectField('Status', 'status', enumChoices(['ACTIVE', 'ARCHIVED']), { value: plan.status }),
      ...(plan.inUse ? [] : termsFields(plan)),
    ],
    submit: 'Save',
    done: 'The plan is saved.',
    run(values) {
      const terms = plan.inUse ? {} : readTerms(values, plan.metered);
      return mutate(UPDATE, {
        id: plan.id,
        input: { ...terms, internalName: values.text('internalName'), status: values.text('status') },
      });
    },
  });
