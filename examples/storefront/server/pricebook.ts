// A GraphQL client for the back end, on fetch.

export type UserError = { message: string };

/** A broken business rule. Nothing was changed, and the reasons are fit to show. */
export class Refusal extends Error {
  constructor(readonly userErrors: UserError[]) {
    super(userErrors.map((error) => error.message).join("; "));
  }
}

export type Client = {
  query<Data>(query: string, variables?: object): Promise<Data>;
  /** Gives the payload of the document's one mutation, which must select `userErrors`, or throws a `Refusal`. */
  mutate<Payload>(mutation: string, variables?: object): Promise<Payload>;
};

export function connect(endpoint: string, key: string): Client {
  async function query<Data>(query: string, variables?: object): Promise<Data> {
    const response = await fetch(endpoint, {
      method: "POST",
      headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
      body: JSON.stringify({ query, variables }),
    });
    const { data, errors } = (await response.json()) as { data: Data; errors?: { message: string }[] };
    if (errors) throw new Error(errors.map((error) => error.message).join("; "));
    return data;
  }

  async function mutate<Payload>(mutation: string, variables?: object): Promise<Payload> {
    const data = await query<Record<string, Payload & { userErrors: UserError[] }>>(mutation, variables);
    const payload = Object.values(data)[0]!;
    if (payload.userErrors.length > 0) throw new Refusal(payload.userErrors);
    return payload;
  }

  return { query, mutate };
}
