SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.admin_key (
    hash text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    hint text NOT NULL COLLATE pg_catalog."C",
    revoked_at bigint,
    created_at bigint NOT NULL
);
CREATE TABLE public.api_key (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    scopes text NOT NULL COLLATE pg_catalog."C",
    price_lists text NOT NULL COLLATE pg_catalog."C",
    customer_id bigint,
    issuer text COLLATE pg_catalog."C",
    expires_at bigint,
    name text COLLATE pg_catalog."C",
    hash text NOT NULL COLLATE pg_catalog."C",
    hint text NOT NULL COLLATE pg_catalog."C",
    revoked_at bigint,
    created_at bigint NOT NULL
);
CREATE TABLE public.charge (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    subscription_id bigint NOT NULL,
    customer_id bigint NOT NULL,
    reason text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    bill text NOT NULL COLLATE pg_catalog."C",
    payment_reference text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.customer (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    email text COLLATE pg_catalog."C",
    email_folded text COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.event (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    event_type text NOT NULL COLLATE pg_catalog."C",
    subject_kind text NOT NULL COLLATE pg_catalog."C",
    subject_id bigint NOT NULL,
    data text NOT NULL COLLATE pg_catalog."C",
    actor text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL
);
CREATE TABLE public.idempotency_key (
    store_id bigint NOT NULL,
    owner bigint NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    fingerprint text NOT NULL COLLATE pg_catalog."C",
    subscription_id bigint NOT NULL,
    charge_id bigint,
    created_at bigint NOT NULL
);
CREATE TABLE public.package (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    number integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    name_folded text NOT NULL COLLATE pg_catalog."C",
    description text COLLATE pg_catalog."C",
    active boolean NOT NULL,
    parent_id bigint,
    audience text NOT NULL COLLATE pg_catalog."C",
    registration text NOT NULL COLLATE pg_catalog."C",
    special_discount integer NOT NULL,
    minimum_charge text COLLATE pg_catalog."C",
    priority integer,
    expires_at bigint,
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.package_item (
    store_id bigint NOT NULL,
    package_id bigint NOT NULL,
    "position" integer NOT NULL,
    product_id bigint NOT NULL,
    variant text COLLATE pg_catalog."C",
    size text COLLATE pg_catalog."C",
    quantity integer NOT NULL
);
CREATE TABLE public.price (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    package_id bigint NOT NULL,
    currency text NOT NULL COLLATE pg_catalog."C",
    amount text NOT NULL COLLATE pg_catalog."C",
    amount_key text NOT NULL COLLATE pg_catalog."C",
    "interval" text COLLATE pg_catalog."C",
    price_list text NOT NULL COLLATE pg_catalog."C",
    active boolean NOT NULL,
    in_use boolean NOT NULL,
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.price_plan (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    product_id bigint NOT NULL,
    internal_name text COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    plan_type text NOT NULL COLLATE pg_catalog."C",
    currency text NOT NULL COLLATE pg_catalog."C",
    amount text COLLATE pg_catalog."C",
    tiers text NOT NULL COLLATE pg_catalog."C",
    block_size text COLLATE pg_catalog."C",
    percentage text COLLATE pg_catalog."C",
    free_units text NOT NULL COLLATE pg_catalog."C",
    billing_interval text COLLATE pg_catalog."C",
    show_price_per_interval text COLLATE pg_catalog."C",
    apply_trial boolean NOT NULL,
    pay_in_advance boolean NOT NULL,
    pro_rata boolean NOT NULL,
    sales_channel text COLLATE pg_catalog."C",
    customer_id bigint,
    in_use boolean NOT NULL,
    charge_id text COLLATE pg_catalog."C",
    product_set_option_id text COLLATE pg_catalog."C",
    checkout_link_ids text NOT NULL COLLATE pg_catalog."C",
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.product (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    number integer NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    name_folded text NOT NULL COLLATE pg_catalog."C",
    description text COLLATE pg_catalog."C",
    active boolean NOT NULL,
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.seaql_migrations (
    version character varying NOT NULL,
    applied_at bigint NOT NULL
);
CREATE TABLE public.store (
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    time_zone text NOT NULL COLLATE pg_catalog."C",
    grace_days integer NOT NULL,
    clock bigint,
    catalog_revision bigint NOT NULL,
    last_id bigint NOT NULL,
    last_event bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.subscription (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    customer_id bigint NOT NULL,
    price_id bigint,
    price_code text COLLATE pg_catalog."C",
    quantity integer NOT NULL,
    items text NOT NULL COLLATE pg_catalog."C",
    currency text NOT NULL COLLATE pg_catalog."C",
    "interval" text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    managed boolean NOT NULL,
    time_zone text NOT NULL COLLATE pg_catalog."C",
    billing_anchor bigint NOT NULL,
    current_period_start bigint NOT NULL,
    current_period_end bigint NOT NULL,
    trial_end bigint,
    cancel_at_period_end boolean NOT NULL,
    canceled_at bigint,
    pending_change text COLLATE pg_catalog."C",
    credit_balance text NOT NULL COLLATE pg_catalog."C",
    ledger text COLLATE pg_catalog."C",
    due_at bigint,
    metadata text COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.webhook (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    url text NOT NULL COLLATE pg_catalog."C",
    types text COLLATE pg_catalog."C",
    secret text NOT NULL COLLATE pg_catalog."C",
    active boolean NOT NULL,
    delivered bigint NOT NULL,
    failures integer NOT NULL,
    failing_since bigint,
    last_error text COLLATE pg_catalog."C",
    next_attempt_at bigint,
    leased_until bigint,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
INSERT INTO public.admin_key VALUES ('KvIhi2wttw1--jVwfmbt-AJRzshBFGQ8-tJ2Sb5xY0I', NULL, 'R2IreB', NULL, 1797762794767838);
INSERT INTO public.api_key VALUES (157649028840563, 24, 'SECRET', '["CATALOG_READ","CATALOG_WRITE","PRICE_PLAN_READ","PRICE_PLAN_WRITE","SUBSCRIPTION_READ","SUBSCRIPTION_WRITE","EVENT_READ","STORE_MANAGE"]', '[]', NULL, NULL, NULL, 'fixture', 'BWCvL10FY2bSuWXfNfR3qWSc6RvT5UTU7FvCpeRTxfw', '7EyMKX', NULL, 1748736000000000);
INSERT INTO public.api_key VALUES (157649028840563, 31, 'CUSTOMER', '[]', '[]', 19, 'BWCvL10FY2bSuWXfNfR3qWSc6RvT5UTU7FvCpeRTxfw', 1797762795933301, NULL, '7JOIOXr2j1U0adqEDdOaX-ZEjnBLUQBiZxkFEAdDFqA', 'RlNqBd', NULL, 1749600000000000);
INSERT INTO public.charge VALUES (157649028840563, 26, 'CHARGE_746BE7C2E8B4B567', 25, 19, 'START', 'OPEN', '{"at":"2025-06-01T00:00:00Z","currency":"USD","lines":[{"description":"Équipe","price":"large","quantity":"1","periodStart":"2025-06-01T00:00:00Z","periodEnd":"2025-07-01T00:00:00Z","amount":"300.00"}],"creditApplied":"0.00"}', NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.charge VALUES (157649028840563, 28, 'CHARGE_2EC766CB891C0564', 27, 19, 'START', 'FAILED', '{"at":"2025-06-01T00:00:00Z","currency":"USD","lines":[{"description":"Équipe","price":"yearly","quantity":"1","periodStart":"2025-06-01T00:00:00Z","periodEnd":"2026-06-01T00:00:00Z","amount":"100.00"}],"creditApplied":"0.00"}', 'declined', 1748736000000000, 1749600000000000);
INSERT INTO public.charge VALUES (157649028840563, 30, 'CHARGE_C38DBB3BC49F0D1C', 25, 19, 'CHANGE', 'PAID', '{"at":"2025-06-11T00:00:00Z","currency":"USD","lines":[{"description":"Équipe (unused time)","price":"large","quantity":"1","periodStart":"2025-06-11T00:00:00Z","periodEnd":"2025-07-01T00:00:00Z","amount":"-200.00"},{"description":"Équipe (remaining time)","price":"small","quantity":"1","periodStart":"2025-06-11T00:00:00Z","periodEnd":"2025-07-01T00:00:00Z","amount":"20.00"}],"creditApplied":"0.00"}', NULL, 1749600000000000, 1749600000000000);
INSERT INTO public.customer VALUES (157649028840563, 19, 'CUSTOMER_8A7B6C5D4E', 'buyer@example.com', 'buyer@example.com', 'Example Buyer', NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 1, 'store.imported', 'STORE', 157649028840563, '{"code":"released","counts":{"store":{"added":1,"changed":0},"product":{"added":2,"changed":0},"package":{"added":6,"changed":0},"price":{"added":10,"changed":0},"price_plan":{"added":3,"changed":0},"customer":{"added":1,"changed":0},"subscription":{"added":1,"changed":0}}}', 'command line', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 2, 'api_key.created', 'API_KEY', 24, '{"kind":"SECRET","name":"fixture","scopes":["CATALOG_READ","CATALOG_WRITE","PRICE_PLAN_READ","PRICE_PLAN_WRITE","SUBSCRIPTION_READ","SUBSCRIPTION_WRITE","EVENT_READ","STORE_MANAGE"]}', 'command line', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 3, 'subscription.created', 'SUBSCRIPTION', 25, '{"code":"busy","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"ACTIVE","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2025-07-01T00:00:00Z"}', 'fixture', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 4, 'charge.created', 'CHARGE', 26, '{"code":"CHARGE_746BE7C2E8B4B567","subscription":"busy","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","reason":"START","status":"OPEN","currency":"USD","total":"300.00","amountDue":"300.00","amountDueMinor":"30000"}', 'fixture', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 5, 'subscription.created', 'SUBSCRIPTION', 27, '{"code":"late","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"ACTIVE","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2026-06-01T00:00:00Z"}', 'fixture', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 6, 'charge.created', 'CHARGE', 28, '{"code":"CHARGE_2EC766CB891C0564","subscription":"late","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","reason":"START","status":"OPEN","currency":"USD","total":"100.00","amountDue":"100.00","amountDueMinor":"10000"}', 'fixture', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 7, 'subscription.created', 'SUBSCRIPTION', 29, '{"code":"trial","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"TRIALING","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2025-07-01T00:00:00Z"}', 'fixture', 1748736000000000);
INSERT INTO public.event VALUES (157649028840563, 8, 'store.clock_advanced', 'STORE', 157649028840563, '{"code":"released","from":"2025-06-01T00:00:00Z","to":"2025-06-11T00:00:00Z"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 9, 'subscription.changed', 'SUBSCRIPTION', 25, '{"code":"busy","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"ACTIVE","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2025-07-01T00:00:00Z"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 10, 'charge.created', 'CHARGE', 30, '{"code":"CHARGE_C38DBB3BC49F0D1C","subscription":"busy","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","reason":"CHANGE","status":"PAID","currency":"USD","total":"-180.00","amountDue":"0.00","amountDueMinor":"0"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 11, 'subscription.change_scheduled', 'SUBSCRIPTION', 25, '{"code":"busy","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"ACTIVE","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2025-07-01T00:00:00Z"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 12, 'charge.failed', 'CHARGE', 28, '{"code":"CHARGE_2EC766CB891C0564","subscription":"late","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","reason":"START","status":"FAILED","currency":"USD","total":"100.00","amountDue":"100.00","amountDueMinor":"10000"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 13, 'subscription.past_due', 'SUBSCRIPTION', 27, '{"code":"late","customerId":"Q1VTVE9NRVI6OGY2MTg2NWNmYzczOjEz","status":"PAST_DUE","currentPeriodStart":"2025-06-01T00:00:00Z","currentPeriodEnd":"2026-06-01T00:00:00Z"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 14, 'customer.token_created', 'CUSTOMER', 19, '{"code":"CUSTOMER_8A7B6C5D4E","expiresAt":"2026-12-20T10:33:15.933301Z"}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 15, 'webhook.created', 'WEBHOOK', 32, '{}', 'fixture', 1749600000000000);
INSERT INTO public.event VALUES (157649028840563, 16, 'webhook.updated', 'WEBHOOK', 32, '{"active":false}', 'fixture', 1749600000000000);
INSERT INTO public.idempotency_key VALUES (157649028840563, 0, 'first', '8r_YnKvuSbOBLhvuwjhY8iJ8Zr7e9_kul8ty4GWEcLA', 25, 26, 1797762794868589);
INSERT INTO public.package VALUES (157649028840563, 3, 'premium', 3, 'Premium Plan', 'premium plan', 'Every premium feature', true, NULL, 'USER', 'ONLINE', 0, NULL, NULL, NULL, NULL, 1680343200000000, 1680343200000000);
INSERT INTO public.package VALUES (157649028840563, 4, 'super-5000', 1, 'Super Package 5000', 'super package 5000', NULL, true, NULL, 'USER', 'ONLINE', 0, NULL, NULL, NULL, NULL, 1609459200000000, 1609459200000000);
INSERT INTO public.package VALUES (157649028840563, 5, 'super-10000', 2, 'Super Package 10000', 'super package 10000', NULL, true, NULL, 'USER', 'ONLINE', 0, NULL, NULL, NULL, NULL, 1609545600000000, 1609545600000000);
INSERT INTO public.package VALUES (157649028840563, 6, 'sms-reseller', 123, 'SMS reseller', 'sms reseller', NULL, true, 4, 'RESELLER', 'WEBSERVICE', 20, '0', NULL, NULL, '{"ippanel":{"user_id":123}}', 1740216700000000, 1740216700000000);
INSERT INTO public.package VALUES (157649028840563, 7, 'retired', 4, 'Retired plan', 'retired plan', NULL, false, NULL, 'USER', 'ONLINE', 0, NULL, NULL, NULL, NULL, 1577836800000000, 1577836800000000);
INSERT INTO public.package VALUES (157649028840563, 8, 'team', 124, 'Équipe', 'équipe', NULL, true, NULL, 'USER', 'ONLINE', 0, NULL, 1, NULL, '{"a":[1,null]}', 1748736000000000, 1748736000000000);
INSERT INTO public.package_item VALUES (157649028840563, 5, 0, 1, 'Red', 'L', 1);
INSERT INTO public.package_item VALUES (157649028840563, 3, 0, 2, NULL, NULL, 5);
INSERT INTO public.package_item VALUES (157649028840563, 4, 0, 1, 'Red', 'S', 1);
INSERT INTO public.price VALUES (157649028840563, 9, 'PRICE_1A2B3C4D5E', 3, 'USD', '19.99', '000000000000019.990000000000', '1M', 'USD', true, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 10, 'PRICE_6F7G8H9I0J', 3, 'USD', '199.99', '000000000000199.990000000000', '1Y', 'USD', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 11, 'super-5000-sek', 4, 'SEK', '123.50', '000000000000123.500000000000', '14D', 'SEK', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 12, 'super-5000-trade', 4, 'SEK', '99.00', '000000000000099.000000000000', '14D', 'Trade', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 13, 'super-10000-sek', 5, 'SEK', '246.50', '000000000000246.500000000000', '14D', 'SEK', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 14, 'sms-reseller-irr', 6, 'IRR', '2000000.00', '000000002000000.000000000000', NULL, 'IRR', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 15, 'retired-sek', 7, 'SEK', '49.00', '000000000000049.000000000000', '1M', 'SEK', true, false, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 16, 'large', 8, 'USD', '300.00', '000000000000300.000000000000', '1M', 'USD', true, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 17, 'small', 8, 'USD', '30.00', '000000000000030.000000000000', '1M', 'USD', true, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price VALUES (157649028840563, 18, 'yearly', 8, 'USD', '100.00', '000000000000100.000000000000', '1Y', 'USD', true, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price_plan VALUES (157649028840563, 20, 'seats-tiered', 2, NULL, 'ACTIVE', 'TIERED', 'USD', NULL, '[{"upTo":"10","unitAmount":"10.00","flatAmount":"0.00"},{"upTo":"50","unitAmount":"8.00","flatAmount":"0.00"},{"unitAmount":"6.00","flatAmount":"0.00"}]', NULL, NULL, '0', '1M', NULL, true, true, true, NULL, NULL, true, NULL, NULL, '[]', NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price_plan VALUES (157649028840563, 21, 'ad8f1c2c-3b1c-4b0a-8b0a-0b0b0b0b0b0b', 2, 'Partner rate', 'ACTIVE', 'PER_UNIT', 'USD', '1.23', '[]', NULL, NULL, '0', '1M', '1M', true, true, true, NULL, 19, false, NULL, NULL, '["ad8f1c2c-3b1c-4b0a-8b0a-0b0b0b0b0b0b"]', NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.price_plan VALUES (157649028840563, 22, 'usage', 2, NULL, 'ACTIVE', 'PER_UNIT', 'USD', '10.00', '[]', NULL, NULL, '0', '1M', NULL, true, false, true, NULL, NULL, true, NULL, NULL, '[]', NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.product VALUES (157649028840563, 1, 't-shirt', 1, 'T-shirt', 't-shirt', NULL, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.product VALUES (157649028840563, 2, 'seat', 2, 'Seat', 'seat', NULL, true, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.seaql_migrations VALUES ('m0001_tables', 1797762795);
INSERT INTO public.store VALUES (157649028840563, 'released', 'Released format', 'UTC', 14, 1749600000000000, 1797762794898901, 32, 16, 1797762794698278, 1797762794698278);
INSERT INTO public.subscription VALUES (157649028840563, 23, 'SUBSCRIPTION_56FBC7EEE4', 19, 9, 'PRICE_1A2B3C4D5E', 1, '[{"pricePlan":"seats-tiered","quantity":"12"}]', 'USD', '1M', 'ACTIVE', false, 'UTC', 1682899200000000, 1682899200000000, 1685577600000000, NULL, false, NULL, NULL, '0.00', NULL, NULL, NULL, 1681554600000000, 1681554600000000);
INSERT INTO public.subscription VALUES (157649028840563, 25, 'busy', 19, 17, 'small', 1, '[{"pricePlan":"usage","quantity":"5"}]', 'USD', '1M', 'ACTIVE', true, 'UTC', 1748736000000000, 1748736000000000, 1751328000000000, NULL, false, NULL, '{"price":"small","quantity":2,"items":[{"pricePlan":"usage","quantity":"5"}]}', '180.00', '{"period":"CHARGED","changedAt":"2025-06-11T00:00:00Z","prepaid":[{"term":{"price":"large"},"charge":"CHARGE_746BE7C2E8B4B567","rate":"300.00","from":"2025-06-01T00:00:00Z","to":"2025-06-11T00:00:00Z","amount":"100.00"},{"term":{"price":"small"},"rate":"30.00","from":"2025-06-11T00:00:00Z","to":"2025-07-01T00:00:00Z","amount":"20.00"}],"held":[{"pricePlan":"usage","quantity":"2","from":"2025-06-01T00:00:00Z","to":"2025-06-11T00:00:00Z"}],"credited":[{"givenUp":{"term":{"price":"large"},"charge":"CHARGE_746BE7C2E8B4B567","rate":"300.00","from":"2025-06-11T00:00:00Z","to":"2025-07-01T00:00:00Z","amount":"200.00"}}],"billed":[{"price":"large"},{"price":"small"}]}', 1751328000000000, NULL, 1748736000000000, 1749600000000000);
INSERT INTO public.subscription VALUES (157649028840563, 27, 'late', 19, 18, 'yearly', 1, '[]', 'USD', '1Y', 'PAST_DUE', true, 'UTC', 1748736000000000, 1748736000000000, 1780272000000000, NULL, false, NULL, NULL, '0.00', '{"period":"CHARGED","prepaid":[{"term":{"price":"yearly"},"charge":"CHARGE_2EC766CB891C0564","rate":"100.00","from":"2025-06-01T00:00:00Z","to":"2026-06-01T00:00:00Z","amount":"100.00"}],"failed":[{"charge":"CHARGE_2EC766CB891C0564","graceEnd":"2025-06-25T00:00:00Z"}],"billed":[{"price":"yearly"}]}', 1750809600000000, NULL, 1748736000000000, 1749600000000000);
INSERT INTO public.subscription VALUES (157649028840563, 29, 'trial', 19, 17, 'small', 1, '[]', 'USD', '1M', 'TRIALING', true, 'UTC', 1751328000000000, 1748736000000000, 1751328000000000, 1751328000000000, false, NULL, NULL, '0.00', '{"period":"CHARGED"}', 1751328000000000, NULL, 1748736000000000, 1748736000000000);
INSERT INTO public.webhook VALUES (157649028840563, 32, 'http://127.0.0.1:1/hook', '["store.created"]', 'whsec_a+md4hEkU3dkYrJ1ZpP+gXNK4lP+e+diXJ+2WV+CguE=', false, 15, 0, NULL, NULL, NULL, NULL, 1749600000000000, 1749600000000000);
ALTER TABLE ONLY public.admin_key
    ADD CONSTRAINT admin_key_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.customer
    ADD CONSTRAINT customer_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.customer
    ADD CONSTRAINT customer_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.event
    ADD CONSTRAINT event_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.idempotency_key
    ADD CONSTRAINT idempotency_key_pkey PRIMARY KEY (store_id, owner, key);
ALTER TABLE ONLY public.package_item
    ADD CONSTRAINT package_item_pkey PRIMARY KEY (store_id, package_id, "position");
ALTER TABLE ONLY public.package
    ADD CONSTRAINT package_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.package
    ADD CONSTRAINT package_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.package
    ADD CONSTRAINT package_store_id_number_key UNIQUE (store_id, number);
ALTER TABLE ONLY public.price
    ADD CONSTRAINT price_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.price_plan
    ADD CONSTRAINT price_plan_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.price_plan
    ADD CONSTRAINT price_plan_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.price
    ADD CONSTRAINT price_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.product
    ADD CONSTRAINT product_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.product
    ADD CONSTRAINT product_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.product
    ADD CONSTRAINT product_store_id_number_key UNIQUE (store_id, number);
ALTER TABLE ONLY public.seaql_migrations
    ADD CONSTRAINT seaql_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.store
    ADD CONSTRAINT store_code_key UNIQUE (code);
ALTER TABLE ONLY public.store
    ADD CONSTRAINT store_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.webhook
    ADD CONSTRAINT webhook_pkey PRIMARY KEY (store_id, id);
CREATE INDEX api_key_customer ON public.api_key USING btree (store_id, customer_id);
CREATE INDEX api_key_hash ON public.api_key USING btree (hash);
CREATE INDEX charge_customer ON public.charge USING btree (store_id, customer_id, created_at, id);
CREATE INDEX charge_newest ON public.charge USING btree (store_id, created_at, id);
CREATE INDEX charge_status ON public.charge USING btree (store_id, status, created_at, id);
CREATE INDEX charge_subscription ON public.charge USING btree (store_id, subscription_id, created_at, id);
CREATE INDEX customer_email ON public.customer USING btree (store_id, email_folded, created_at, id);
CREATE INDEX customer_newest ON public.customer USING btree (store_id, created_at, id);
CREATE INDEX event_type ON public.event USING btree (store_id, event_type, id);
CREATE INDEX idempotency_key_age ON public.idempotency_key USING btree (store_id, created_at);
CREATE INDEX package_item_product ON public.package_item USING btree (store_id, product_id, package_id);
CREATE INDEX package_name ON public.package USING btree (store_id, name_folded, id);
CREATE INDEX package_newest ON public.package USING btree (store_id, created_at, id);
CREATE INDEX package_parent ON public.package USING btree (store_id, parent_id) WHERE (parent_id IS NOT NULL);
CREATE INDEX price_list ON public.price USING btree (store_id, price_list, currency);
CREATE INDEX price_newest ON public.price USING btree (store_id, created_at, id);
CREATE INDEX price_package ON public.price USING btree (store_id, package_id, id);
CREATE INDEX price_plan_customer ON public.price_plan USING btree (store_id, customer_id) WHERE (customer_id IS NOT NULL);
CREATE INDEX price_plan_newest ON public.price_plan USING btree (store_id, created_at, id);
CREATE INDEX price_plan_product ON public.price_plan USING btree (store_id, product_id, id);
CREATE INDEX product_newest ON public.product USING btree (store_id, created_at, id);
CREATE INDEX subscription_canceling ON public.subscription USING btree (store_id, cancel_at_period_end, created_at, id);
CREATE INDEX subscription_customer ON public.subscription USING btree (store_id, customer_id, created_at, id);
CREATE INDEX subscription_due ON public.subscription USING btree (store_id, due_at, id) WHERE (due_at IS NOT NULL);
CREATE INDEX subscription_newest ON public.subscription USING btree (store_id, created_at, id);
CREATE INDEX subscription_period_end ON public.subscription USING btree (store_id, current_period_end);
CREATE INDEX subscription_price ON public.subscription USING btree (store_id, price_id, created_at, id);
CREATE INDEX subscription_status ON public.subscription USING btree (store_id, status, created_at, id);
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_store_id_subscription_id_fkey FOREIGN KEY (store_id, subscription_id) REFERENCES public.subscription(store_id, id);
ALTER TABLE ONLY public.customer
    ADD CONSTRAINT customer_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.event
    ADD CONSTRAINT event_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.idempotency_key
    ADD CONSTRAINT idempotency_key_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.package_item
    ADD CONSTRAINT package_item_store_id_package_id_fkey FOREIGN KEY (store_id, package_id) REFERENCES public.package(store_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.package_item
    ADD CONSTRAINT package_item_store_id_product_id_fkey FOREIGN KEY (store_id, product_id) REFERENCES public.product(store_id, id);
ALTER TABLE ONLY public.package
    ADD CONSTRAINT package_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.package
    ADD CONSTRAINT package_store_id_parent_id_fkey FOREIGN KEY (store_id, parent_id) REFERENCES public.package(store_id, id) DEFERRABLE INITIALLY DEFERRED;
ALTER TABLE ONLY public.price_plan
    ADD CONSTRAINT price_plan_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id);
ALTER TABLE ONLY public.price_plan
    ADD CONSTRAINT price_plan_store_id_product_id_fkey FOREIGN KEY (store_id, product_id) REFERENCES public.product(store_id, id);
ALTER TABLE ONLY public.price
    ADD CONSTRAINT price_store_id_package_id_fkey FOREIGN KEY (store_id, package_id) REFERENCES public.package(store_id, id);
ALTER TABLE ONLY public.product
    ADD CONSTRAINT product_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_price_id_fkey FOREIGN KEY (store_id, price_id) REFERENCES public.price(store_id, id);
ALTER TABLE ONLY public.webhook
    ADD CONSTRAINT webhook_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
