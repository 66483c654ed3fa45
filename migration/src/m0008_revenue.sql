-- Most entries only record a renewal, and a report of revenue has no need to read those.
ALTER TABLE subscription_history ADD COLUMN repeats BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX subscription_history_changes ON subscription_history (store_id, subscription_id, id) WHERE NOT repeats;

ALTER TABLE subscription_history ADD COLUMN found_in_period BIGINT;
UPDATE subscription_history SET found_in_period = subscription.current_period_start FROM subscription
WHERE subscription.store_id = subscription_history.store_id AND subscription.id = subscription_history.subscription_id
    AND subscription_history.id = subscription.id;

ALTER TABLE charge ADD COLUMN paid_at BIGINT;
ALTER TABLE charge ADD COLUMN paid_currency TEXT;
ALTER TABLE charge ADD COLUMN paid_minor BIGINT;
-- SQL cannot add up a bill's lines exactly, so the server fills in the other two columns when it starts.
UPDATE charge SET paid_at = updated_at WHERE status = 'PAID';
CREATE INDEX charge_paid ON charge (store_id, paid_currency, paid_at, paid_minor) WHERE paid_at IS NOT NULL;
CREATE INDEX charge_unsummed ON charge (store_id) WHERE paid_at IS NOT NULL AND paid_currency IS NULL;
CREATE INDEX charge_refunded ON charge (store_id, id) WHERE refunds <> '[]';
