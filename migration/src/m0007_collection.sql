ALTER TABLE store ADD COLUMN collects BOOLEAN NOT NULL DEFAULT FALSE;

ALTER TABLE customer ADD COLUMN stripe_customer_id TEXT;
CREATE INDEX customer_stripe ON customer (store_id, stripe_customer_id) WHERE stripe_customer_id IS NOT NULL;

ALTER TABLE charge ADD COLUMN collection TEXT;
ALTER TABLE charge ADD COLUMN next_attempt_at BIGINT;
ALTER TABLE charge ADD COLUMN follow_up_at BIGINT;
CREATE INDEX charge_next_attempt ON charge (store_id, next_attempt_at) WHERE next_attempt_at IS NOT NULL;
CREATE INDEX charge_follow_up ON charge (store_id, follow_up_at) WHERE follow_up_at IS NOT NULL;
