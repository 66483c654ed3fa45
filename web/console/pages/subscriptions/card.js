// A subscription's terms and state, with the actions that its state allows.

import { can } from '../../api/session.js';
import { sign } from '../../format/decimal.js';
import { money, number } from '../../format/numbers.js';
import { planName, priceRate, termsName } from '../../format/terms.js';
import { date, dateRange } from '../../format/time.js';
import { href } from '../../shell/address.js';
import { h } from '../../ui/dom.js';
import { badge, button, facts, link, notice } from '../../ui/parts.js';
import { cancel, dropPendingChange, pause, reactivate, resume, setCoupon } from './actions.js';
import { change } from './terms.js';

/** What happens next, such as "Renews 1 May 2026". @param {Api.Subscription} subscription */
export function outlook({ status, canceledAt, resumeAt, cancelAtPeriodEnd, pauseAtPeriodEnd, currentPeriodEnd }) {
  const end = date(currentPeriodEnd);
  if (canceledAt) return `Ended ${date(canceledAt)}`;
  if (status === 'PAUSED') return resumeAt ? `Resumes ${date(resumeAt)}` : 'Paused until resumed';
  if (status === 'INCOMPLETE') return 'Waits for its first payment';
  if (cancelAtPeriodEnd) return `Cancels ${end}`;
  if (pauseAtPeriodEnd) return `Pauses ${end}`;
  if (status === 'UNPAID') return 'Not charged until it is paid up';
  return status === 'TRIALING' ? `Trial ends ${end}` : `Renews ${end}`;
}

/** @param {Api.Subscription} subscription */
function actions(subscription) {
  const { status, managed, cancelAtPeriodEnd, pauseAtPeriodEnd, pendingChange } = subscription;
  if (!can('SUBSCRIPTION_WRITE') || !managed || status === 'CANCELED') return null;
  const running = status !== 'PAUSED' && status !== 'INCOMPLETE' && !cancelAtPeriodEnd;
  /** @param {string} label @param {(subscription: Api.Subscription) => unknown} action @param {string} [kind] */
  const offer = (label, action, kind) => button(label, () => action(subscription), kind);
  return h(
    'footer',
    { class: 'actions' },
    running && [offer('Change', change), offer('Coupon', setCoupon)],
    pendingChange && offer('Drop scheduled change', dropPendingChange),
    running && !pauseAtPeriodEnd && offer('Pause', pause),
    (status === 'PAUSED' || pauseAtPeriodEnd) && offer('Resume', resume),
    cancelAtPeriodEnd && offer('Reactivate', reactivate),
    offer('Cancel subscription', cancel, 'danger'),
  );
}

/** @param {Api.Subscription} subscription */
export function subscriptionCard(subscription) {
  const { code, status, price, quantity, items, currency, discount, creditBalance } = subscription;
  const { pendingChange, upcomingCharge, awaitedCharge } = subscription;
  const inPeriod = status !== 'CANCELED' && status !== 'PAUSED';
  const waitsToResume = (status === 'PAUSED' || subscription.pauseAtPeriodEnd) && !subscription.resumeAt;
  return h(
    'section',
    { class: 'card', 'aria-label': `Subscription ${code}` },
    h(
      'header',
      {},
      h(
        'div',
        { class: 'title' },
        h('h2', {}, link(href('subscriptions', code), termsName(subscription))),
        badge(status),
      ),
      h('span', { class: 'muted' }, outlook(subscription)),
    ),
    !subscription.managed && notice('This mirrors another billing system, and is not renewed or charged here.'),
    awaitedCharge &&
      notice(['It waits for ', link(href('charges', awaitedCharge.code), 'a charge'), ' to be paid.'], 'warn'),
    pendingChange &&
      notice(
        `${waitsToResume ? 'When it resumes,' : `On ${date(pendingChange.effectiveAt)}`} it changes to ${termsName(pendingChange)}${
          pendingChange.price ? `, at ${priceRate(pendingChange.price)}` : ''
        }.`,
      ),
    facts({
      Price: price && `${quantity === 1 ? '' : `${number(quantity)} × `}${priceRate(price)}`,
      Items:
        items.length > 0 &&
        can('PRICE_PLAN_READ') &&
        items.map((item) => h('div', {}, `${number(item.quantity)} × ${planName(item.pricePlan)}`)),
      Period: inPeriod && dateRange(subscription.currentPeriodStart, subscription.currentPeriodEnd),
      Coupon:
        discount && `${discount.name ?? discount.code}${discount.endsAt ? `, until ${date(discount.endsAt)}` : ''}`,
      Credit: sign(creditBalance) > 0 && money(creditBalance, currency),
      'Next charge': upcomingCharge && `${money(upcomingCharge.amountDue, currency)} on ${date(upcomingCharge.at)}`,
    }),
    actions(subscription),
  );
}
