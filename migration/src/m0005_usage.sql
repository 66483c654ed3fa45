ALTER TABLE product ADD COLUMN unit TEXT;
ALTER TABLE product ADD COLUMN meter TEXT;

ALTER TABLE package_item ADD COLUMN "limit" TEXT;
ALTER TABLE package_item ADD COLUMN unlimited BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE package_item ADD COLUMN per_quantity BOOLEAN NOT NULL DEFAULT TRUE;

ALTER TABLE price ADD COLUMN usage_plans TEXT NOT NULL DEFAULT '[]';
ALTER TABLE price_plan ADD COLUMN metered BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE customer_grant (
    store_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    customer_id BIGINT NOT NULL,
    product_id BIGINT NOT NULL,
    amount TEXT,
    remaining TEXT,
    expires_at BIGINT,
    revoked_at BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    FOREIGN KEY (store_id, customer_id) REFERENCES customer (store_id, id) ON DELETE CASCADE,
    FOREIGN KEY (store_id, product_id) REFERENCES product (store_id, id)
);
CREATE INDEX customer_grant_customer ON customer_grant (store_id, customer_id, created_at, id);

-- The three usage tables have no foreign keys, whose checks would lock rows that the store's own writes need.
CREATE TABLE usage_window (
    store_id BIGINT NOT NULL,
    customer_id BIGINT NOT NULL,
    product_id BIGINT NOT NULL,
    number INTEGER NOT NULL,
    state TEXT NOT NULL,
    starts_at BIGINT NOT NULL,
    ends_at BIGINT NOT NULL,
    subscription_id BIGINT,
    period_end BIGINT,
    allowance TEXT,
    plan TEXT,
    allows_overage BOOLEAN NOT NULL,
    catalog_revision BIGINT NOT NULL,
    valid_until BIGINT,
    tally TEXT NOT NULL,
    events BIGINT NOT NULL,
    billed TEXT,
    due_at BIGINT,
    PRIMARY KEY (store_id, customer_id, product_id, number)
);
CREATE INDEX usage_window_state ON usage_window (store_id, customer_id, state);
CREATE INDEX usage_window_due ON usage_window (store_id, due_at) WHERE due_at IS NOT NULL;

CREATE TABLE usage_event (
    store_id BIGINT NOT NULL,
    id TEXT NOT NULL,
    customer_id BIGINT NOT NULL,
    product_id BIGINT NOT NULL,
    value TEXT NOT NULL,
    key TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id)
);
CREATE INDEX usage_event_age ON usage_event (store_id, at);

CREATE TABLE usage_key (
    store_id BIGINT NOT NULL,
    id TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id)
);
CREATE INDEX usage_key_age ON usage_key (store_id, at);
