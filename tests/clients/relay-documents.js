// What a back office might ask for. relay-compiler reads this file; nothing runs it.

import { graphql } from 'relay-runtime';

graphql`
  query relayDocumentsProductsQuery($first: Int, $last: Int) {
    store {
      ...relayDocuments_products @arguments(first: $first, last: $last)
    }
  }
`;

graphql`
  fragment relayDocuments_products on Store
  @refetchable(queryName: "ProductsPageQuery")
  @argumentDefinitions(
    first: { type: "Int" }
    after: { type: "String" }
    last: { type: "Int" }
    before: { type: "String" }
  ) {
    products(first: $first, after: $after, last: $last, before: $before) @connection(key: "Catalog_products") {
      edges { node { code } }
    }
  }
`;

graphql`
  query relayDocumentsAccountQuery($code: String!) {
    store {
      subscription(code: $code) { ...relayDocuments_account }
    }
  }
`;

// Tools are apt to take a type of this name for the root of live operations.
graphql`
  fragment relayDocuments_account on Subscription
  @refetchable(queryName: "AccountRefetchQuery")
  @argumentDefinitions(charges: { type: "Int", defaultValue: 1 }) {
    cancelAtPeriodEnd
    charges(first: $charges) { nodes { code } }
  }
`;
