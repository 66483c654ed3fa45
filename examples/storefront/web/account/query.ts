// What the account page reads and changes. The token says who the customer is, so no id is sent.

import { graphql } from "../../generated/gql.ts";

export const ACCOUNT = graphql(`
  query Account {
    viewer {
      customer {
        name
        email
        routes: entitlement(product: "routes") { allowed }
        lookups: entitlement(product: "lookups") { ...Usage }
        # The list starts with the newest, and a sign-up is refused until the one before has ended.
        subscriptions(first: 1) { nodes { ...Standing upcomingCharge { ...Due } } }
        charges(first: 12) { nodes { ...PastCharge } }
      }
    }
  }

  fragment Standing on Subscription {
    id
    status
    price { package { name description } }
    discount { code }
    createdAt
    currentPeriodEnd
    cancelAtPeriodEnd
    canceledAt
  }

  fragment Usage on Entitlement { used limit resetsAt }

  fragment PastCharge on Charge { id status bill { ...Due } }
`);

// These select the subscription because urql then fetches every query that holds one again.
export const CANCEL = graphql(`
  mutation Cancel($id: ID!) {
    result: subscriptionCancel(id: $id, when: PERIOD_END) { subscription { id } userErrors { message } }
  }
`);

export const REACTIVATE = graphql(`
  mutation Reactivate($id: ID!) {
    result: subscriptionReactivate(id: $id) { subscription { id } userErrors { message } }
  }
`);
