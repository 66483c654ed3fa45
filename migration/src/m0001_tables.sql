-- Every key and index of a store's table begins with the store, except where a comment says why not.
-- Instants are microseconds since 1970. Amounts are text, so that no float ever holds one.

CREATE TABLE store (
    id BIGINT NOT NULL PRIMARY KEY,
    code TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    time_zone TEXT NOT NULL,
    grace_days INTEGER NOT NULL,
    clock BIGINT,
    catalog_revision BIGINT NOT NULL,
    last_id BIGINT NOT NULL,
    last_event BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL
);

CREATE TABLE admin_key (
    hash TEXT NOT NULL PRIMARY KEY,
    name TEXT,
    hint TEXT NOT NULL,
    revoked_at BIGINT,
    created_at BIGINT NOT NULL
);

CREATE TABLE product (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    number INTEGER NOT NULL,
    name TEXT NOT NULL,
    name_folded TEXT NOT NULL,
    description TEXT,
    active BOOLEAN NOT NULL,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    UNIQUE (store_id, number)
);
CREATE INDEX product_newest ON product (store_id, created_at, id);

CREATE TABLE package (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    number INTEGER NOT NULL,
    name TEXT NOT NULL,
    name_folded TEXT NOT NULL,
    description TEXT,
    active BOOLEAN NOT NULL,
    parent_id BIGINT,
    audience TEXT NOT NULL,
    registration TEXT NOT NULL,
    special_discount INTEGER NOT NULL,
    minimum_charge TEXT,
    priority INTEGER,
    expires_at BIGINT,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    UNIQUE (store_id, number),
    -- Deferred, because an import may write a child before its parent.
    FOREIGN KEY (store_id, parent_id) REFERENCES package (store_id, id) DEFERRABLE INITIALLY DEFERRED
);
CREATE INDEX package_newest ON package (store_id, created_at, id);
CREATE INDEX package_name ON package (store_id, name_folded, id);
CREATE INDEX package_parent ON package (store_id, parent_id) WHERE parent_id IS NOT NULL;

CREATE TABLE package_item (
    store_id BIGINT NOT NULL,
    package_id BIGINT NOT NULL,
    position INTEGER NOT NULL,
    product_id BIGINT NOT NULL,
    variant TEXT,
    size TEXT,
    quantity INTEGER NOT NULL,
    PRIMARY KEY (store_id, package_id, position),
    FOREIGN KEY (store_id, package_id) REFERENCES package (store_id, id) ON DELETE CASCADE,
    FOREIGN KEY (store_id, product_id) REFERENCES product (store_id, id)
);
CREATE INDEX package_item_product ON package_item (store_id, product_id, package_id);

CREATE TABLE price (
    store_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    package_id BIGINT NOT NULL,
    currency TEXT NOT NULL,
    amount TEXT NOT NULL,
    amount_key TEXT NOT NULL,
    "interval" TEXT,
    price_list TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    in_use BOOLEAN NOT NULL,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    FOREIGN KEY (store_id, package_id) REFERENCES package (store_id, id)
);
CREATE INDEX price_newest ON price (store_id, created_at, id);
CREATE INDEX price_package ON price (store_id, package_id, id);
CREATE INDEX price_list ON price (store_id, price_list, currency);

CREATE TABLE customer (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    email TEXT,
    email_folded TEXT,
    name TEXT,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code)
);
CREATE INDEX customer_newest ON customer (store_id, created_at, id);
CREATE INDEX customer_email ON customer (store_id, email_folded, created_at, id);

CREATE TABLE price_plan (
    store_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    product_id BIGINT NOT NULL,
    internal_name TEXT,
    status TEXT NOT NULL,
    plan_type TEXT NOT NULL,
    currency TEXT NOT NULL,
    amount TEXT,
    tiers TEXT NOT NULL,
    block_size TEXT,
    percentage TEXT,
    free_units TEXT NOT NULL,
    billing_interval TEXT,
    show_price_per_interval TEXT,
    apply_trial BOOLEAN NOT NULL,
    pay_in_advance BOOLEAN NOT NULL,
    pro_rata BOOLEAN NOT NULL,
    sales_channel TEXT,
    customer_id BIGINT,
    in_use BOOLEAN NOT NULL,
    charge_id TEXT,
    product_set_option_id TEXT,
    checkout_link_ids TEXT NOT NULL,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    FOREIGN KEY (store_id, product_id) REFERENCES product (store_id, id),
    FOREIGN KEY (store_id, customer_id) REFERENCES customer (store_id, id)
);
CREATE INDEX price_plan_newest ON price_plan (store_id, created_at, id);
CREATE INDEX price_plan_product ON price_plan (store_id, product_id, id);
CREATE INDEX price_plan_customer ON price_plan (store_id, customer_id) WHERE customer_id IS NOT NULL;

CREATE TABLE subscription (
    store_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    customer_id BIGINT NOT NULL,
    price_id BIGINT,
    price_code TEXT,
    quantity INTEGER NOT NULL,
    items TEXT NOT NULL,
    currency TEXT NOT NULL,
    "interval" TEXT NOT NULL,
    status TEXT NOT NULL,
    managed BOOLEAN NOT NULL,
    time_zone TEXT NOT NULL,
    billing_anchor BIGINT NOT NULL,
    current_period_start BIGINT NOT NULL,
    current_period_end BIGINT NOT NULL,
    trial_end BIGINT,
    cancel_at_period_end BOOLEAN NOT NULL,
    canceled_at BIGINT,
    pending_change TEXT,
    credit_balance TEXT NOT NULL,
    ledger TEXT,
    due_at BIGINT,
    metadata TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    FOREIGN KEY (store_id, customer_id) REFERENCES customer (store_id, id),
    FOREIGN KEY (store_id, price_id) REFERENCES price (store_id, id)
);
CREATE INDEX subscription_newest ON subscription (store_id, created_at, id);
CREATE INDEX subscription_customer ON subscription (store_id, customer_id, created_at, id);
CREATE INDEX subscription_price ON subscription (store_id, price_id, created_at, id);
CREATE INDEX subscription_status ON subscription (store_id, status, created_at, id);
CREATE INDEX subscription_canceling ON subscription (store_id, cancel_at_period_end, created_at, id);
CREATE INDEX subscription_period_end ON subscription (store_id, current_period_end);
CREATE INDEX subscription_due ON subscription (store_id, due_at, id) WHERE due_at IS NOT NULL;

CREATE TABLE charge (
    store_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    subscription_id BIGINT NOT NULL,
    customer_id BIGINT NOT NULL,
    reason TEXT NOT NULL,
    status TEXT NOT NULL,
    bill TEXT NOT NULL,
    payment_reference TEXT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    FOREIGN KEY (store_id, subscription_id) REFERENCES subscription (store_id, id)
);
CREATE INDEX charge_newest ON charge (store_id, created_at, id);
CREATE INDEX charge_subscription ON charge (store_id, subscription_id, created_at, id);
CREATE INDEX charge_customer ON charge (store_id, customer_id, created_at, id);
CREATE INDEX charge_status ON charge (store_id, status, created_at, id);

CREATE TABLE event (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    event_type TEXT NOT NULL,
    subject_kind TEXT NOT NULL,
    subject_id BIGINT NOT NULL,
    data TEXT NOT NULL,
    actor TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id)
);
CREATE INDEX event_type ON event (store_id, event_type, id);

CREATE TABLE api_key (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    scopes TEXT NOT NULL,
    price_lists TEXT NOT NULL,
    customer_id BIGINT,
    issuer TEXT,
    expires_at BIGINT,
    name TEXT,
    hash TEXT NOT NULL,
    hint TEXT NOT NULL,
    revoked_at BIGINT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    FOREIGN KEY (store_id, customer_id) REFERENCES customer (store_id, id) ON DELETE CASCADE
);
-- A request's store is not known until its key is found.
CREATE INDEX api_key_hash ON api_key (hash);
CREATE INDEX api_key_customer ON api_key (store_id, customer_id);

CREATE TABLE webhook (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    url TEXT NOT NULL,
    types TEXT,
    secret TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    delivered BIGINT NOT NULL,
    failures INTEGER NOT NULL,
    failing_since BIGINT,
    last_error TEXT,
    next_attempt_at BIGINT,
    leased_until BIGINT,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id)
);

CREATE TABLE idempotency_key (
    store_id BIGINT NOT NULL REFERENCES store (id),
    owner BIGINT NOT NULL,
    key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    subscription_id BIGINT NOT NULL,
    charge_id BIGINT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, owner, key)
);
CREATE INDEX idempotency_key_age ON idempotency_key (store_id, created_at);
