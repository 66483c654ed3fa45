// Operations are written with the `gql` tag and no interpolation, so that a test can find and validate every one.

/** @type {Record<string, string>} */
const FRAGMENTS = {
  Page: 'on PageInfo { hasPreviousPage hasNextPage startCursor endCursor }',
  Problem: 'on UserError { code field message }',
  CustomerName: 'on Customer { id code name email }',
  PriceTerms: 'on Price { id code amount currency priceList interval { unit count } package { code name } }',
  PlanTerms: `on PricePlan {
    id code type status currency amount percentage blockSize metered custom salesChannel
    tiers { upTo unitAmount flatAmount } billingInterval { unit count } product { code name unit }
  }`,
  BillLines: `on Bill {
    at currency total creditApplied amountDue lines { description quantity periodStart periodEnd amount }
  }`,
  ChargeRow: `on Charge {
    id code reason status createdAt amountCarried amountRefunded paymentReference
    customer { ...CustomerName } bill { currency total creditApplied amountDue }
  }`,
  SubscriptionRow: `on Subscription {
    id code status managed currency quantity createdAt currentPeriodStart currentPeriodEnd trialEnd canceledAt
    cancelAtPeriodEnd pauseAtPeriodEnd resumeAt interval { unit count }
    customer { ...CustomerName } price { ...PriceTerms } items { quantity }
  }`,
  // An item's plan cannot be null, so asking for one that the key may not see would fail the whole page.
  SubscriptionDetail: `on Subscription {
    ...SubscriptionRow creditBalance discount { code name endsAt } awaitedCharge { code }
    items { pricePlan @include(if: $plans) { ...PlanTerms } }
    pendingChange { effectiveAt quantity price { ...PriceTerms } items { quantity } }
    upcomingCharge { ...BillLines }
  }`,
};

/**
 * Gives an operation's text, followed by the fragments that it uses.
 * @param {readonly string[]} strings
 */
export function gql([operation]) {
  /** @param {string} text */
  const spreads = (text) => [...text.matchAll(/\.\.\.(\w+)/g)].map((match) => match[1]);
  const used = new Set(spreads(operation));
  // A set's iterator also visits what is added on the way, so this follows fragments to any depth.
  for (const name of used) spreads(FRAGMENTS[name]).forEach((inner) => used.add(inner));
  return [operation, ...[...used].map((name) => `fragment ${name} ${FRAGMENTS[name]}`)].join('\n');
}
