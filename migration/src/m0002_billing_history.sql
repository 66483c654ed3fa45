ALTER TABLE store ADD COLUMN due_days INTEGER;
ALTER TABLE store ADD COLUMN trial_notice_days INTEGER;

ALTER TABLE charge ADD COLUMN pay_first BOOLEAN NOT NULL DEFAULT FALSE;

-- An idempotency key may now answer with any type of record.
ALTER TABLE idempotency_key ADD COLUMN record_kind TEXT NOT NULL DEFAULT 'SUBSCRIPTION';
ALTER TABLE idempotency_key ADD COLUMN record_id BIGINT NOT NULL DEFAULT 0;
UPDATE idempotency_key SET record_id = subscription_id;

CREATE TABLE subscription_history (
    store_id BIGINT NOT NULL,
    subscription_id BIGINT NOT NULL,
    id BIGINT NOT NULL,
    at BIGINT NOT NULL,
    status TEXT NOT NULL,
    price_code TEXT,
    quantity INTEGER NOT NULL,
    items TEXT NOT NULL,
    currency TEXT NOT NULL,
    "interval" TEXT NOT NULL,
    movements TEXT,
    PRIMARY KEY (store_id, subscription_id, id),
    FOREIGN KEY (store_id, subscription_id) REFERENCES subscription (store_id, id)
);

-- Each subscription's history opens with its present terms. Its own id is lower than any that its store gives out later.
INSERT INTO subscription_history
    (store_id, subscription_id, id, at, status, price_code, quantity, items, currency, "interval")
SELECT store_id, id, id, updated_at, status, price_code, quantity, items, currency, "interval" FROM subscription;

-- A managed subscription that is still in the period that an import brought was billed for that period elsewhere.
-- It shows by holding something that is charged in advance, with nothing prepaid and no void to explain that.
UPDATE subscription SET ledger = replace(ledger, '{"period":"CHARGED"', '{"period":"ELSEWHERE"')
WHERE managed AND status IN ('ACTIVE', 'PAST_DUE', 'UNPAID')
    AND ledger NOT LIKE '%"prepaid":%'
    AND (price_id IS NOT NULL OR EXISTS (
        SELECT 1 FROM price_plan
        WHERE price_plan.store_id = subscription.store_id AND price_plan.pay_in_advance
            AND replace(subscription.items, '"pricePlan":"' || price_plan.code || '"', '') <> subscription.items))
    AND NOT EXISTS (
        SELECT 1 FROM charge
        WHERE charge.store_id = subscription.store_id AND charge.subscription_id = subscription.id
            AND charge.status = 'VOID' AND charge.created_at >= subscription.current_period_start);
