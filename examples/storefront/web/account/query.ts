// What the account page reads and changes. The token says who the customer is, so no id is sent.

import { gql } from "urql";
import type { UserError } from "../../server/pricebook.ts";
import type { Decimal } from "../money.ts";

export type Bill = {
  at: string;
  currency: string;
  creditApplied: Decimal;
  amountDue: Decimal;
  lines: { description: string; quantity: Decimal; periodStart: string; periodEnd: string; amount: Decimal }[];
};
export type Charge = { id: string; status: "OPEN" | "PAID" | "FAILED" | "VOID"; bill: Bill };
export type Subscription = {
  id: string;
  status: "TRIALING" | "ACTIVE" | "PAST_DUE" | "UNPAID" | "CANCELED";
  price: { package: { name: string; description: string | null } } | null;
  createdAt: string;
  currentPeriodEnd: string;
  cancelAtPeriodEnd: boolean;
  canceledAt: string | null;
  upcomingCharge: Bill | null;
  charges: { nodes: Charge[] };
};
type Customer = { name: string | null; email: string | null; subscriptions: { nodes: Subscription[] } };
type Outcome = { result: { userErrors: UserError[] } | null };

export const ACCOUNT = gql<{ viewer: { customer: Customer | null } }>`
  query Account {
    viewer {
      customer {
        name
        email
        subscriptions {
          nodes {
            id
            status
            price { package { name description } }
            createdAt
            currentPeriodEnd
            cancelAtPeriodEnd
            canceledAt
            upcomingCharge { ...Due }
            charges(first: 12) { nodes { id status bill { ...Due } } }
          }
        }
      }
    }
  }

  fragment Due on Bill {
    at
    currency
    creditApplied
    amountDue
    lines { description quantity periodStart periodEnd amount }
  }
`;

// These select the subscription because urql then fetches every query that holds one again.
export const CANCEL = gql<Outcome, { id: string }>`
  mutation Cancel($id: ID!) {
    result: subscriptionCancel(id: $id, when: PERIOD_END) { subscription { id } userErrors { message } }
  }
`;

export const REACTIVATE = gql<Outcome, { id: string }>`
  mutation Reactivate($id: ID!) {
    result: subscriptionReactivate(id: $id) { subscription { id } userErrors { message } }
  }
`;
