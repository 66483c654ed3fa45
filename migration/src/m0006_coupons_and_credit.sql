ALTER TABLE store ADD COLUMN carry_credit BOOLEAN NOT NULL DEFAULT FALSE;

ALTER TABLE price ADD COLUMN successor TEXT;
ALTER TABLE price ADD COLUMN superseded_at BIGINT;
ALTER TABLE price_plan ADD COLUMN successor TEXT;
ALTER TABLE price_plan ADD COLUMN superseded_at BIGINT;

ALTER TABLE subscription ADD COLUMN coupon TEXT;
ALTER TABLE subscription_history ADD COLUMN coupon TEXT;

ALTER TABLE charge ADD COLUMN refunds TEXT NOT NULL DEFAULT '[]';
CREATE INDEX charge_reference ON charge (store_id, payment_reference) WHERE payment_reference IS NOT NULL;

ALTER TABLE customer_grant ADD COLUMN charge TEXT;

ALTER TABLE customer ADD COLUMN credit TEXT NOT NULL DEFAULT '[]';
ALTER TABLE customer ADD COLUMN coupons TEXT NOT NULL DEFAULT '[]';

-- SQL folds the letter case of ASCII only. The other customers are left null, and the program fills them in.
ALTER TABLE customer ADD COLUMN search TEXT;
UPDATE customer SET search = code || ' ' || coalesce(name, '') || ' ' || coalesce(email, '');
UPDATE customer SET search = CASE WHEN length(search) = octet_length(search) THEN lower(search) END;
CREATE INDEX customer_unsearchable ON customer (store_id, id) WHERE search IS NULL;

CREATE TABLE credit_entry (
    store_id BIGINT NOT NULL,
    customer_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    currency TEXT NOT NULL,
    amount TEXT NOT NULL,
    cause TEXT NOT NULL,
    reason TEXT,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, customer_id, id),
    FOREIGN KEY (store_id, customer_id) REFERENCES customer (store_id, id) ON DELETE CASCADE
);

CREATE TABLE coupon (
    store_id BIGINT NOT NULL REFERENCES store (id),
    id BIGINT NOT NULL,
    code TEXT NOT NULL,
    code_folded TEXT NOT NULL,
    name TEXT,
    percent_off TEXT,
    amounts_off TEXT NOT NULL,
    duration TEXT NOT NULL,
    months INTEGER,
    packages TEXT NOT NULL,
    products TEXT NOT NULL,
    redeem_by BIGINT,
    max_redemptions INTEGER,
    times_redeemed INTEGER NOT NULL,
    active BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (store_id, id),
    UNIQUE (store_id, code),
    UNIQUE (store_id, code_folded)
);
CREATE INDEX coupon_newest ON coupon (store_id, created_at, id);
