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
    updated_at bigint NOT NULL,
    pay_first boolean DEFAULT false NOT NULL,
    refunds text DEFAULT '[]'::text NOT NULL COLLATE pg_catalog."C",
    collection text COLLATE pg_catalog."C",
    next_attempt_at bigint,
    follow_up_at bigint,
    paid_at bigint,
    paid_currency text COLLATE pg_catalog."C",
    paid_minor bigint
);
CREATE TABLE public.coupon (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    code_folded text NOT NULL COLLATE pg_catalog."C",
    name text COLLATE pg_catalog."C",
    percent_off text COLLATE pg_catalog."C",
    amounts_off text NOT NULL COLLATE pg_catalog."C",
    duration text NOT NULL COLLATE pg_catalog."C",
    months integer,
    packages text NOT NULL COLLATE pg_catalog."C",
    products text NOT NULL COLLATE pg_catalog."C",
    redeem_by bigint,
    max_redemptions integer,
    times_redeemed integer NOT NULL,
    active boolean NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE public.credit_entry (
    store_id bigint NOT NULL,
    customer_id bigint NOT NULL,
    id bigint NOT NULL,
    currency text NOT NULL COLLATE pg_catalog."C",
    amount text NOT NULL COLLATE pg_catalog."C",
    cause text NOT NULL COLLATE pg_catalog."C",
    reason text COLLATE pg_catalog."C",
    created_at bigint NOT NULL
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
    updated_at bigint NOT NULL,
    credit text DEFAULT '[]'::text NOT NULL COLLATE pg_catalog."C",
    coupons text DEFAULT '[]'::text NOT NULL COLLATE pg_catalog."C",
    search text COLLATE pg_catalog."C",
    stripe_customer_id text COLLATE pg_catalog."C"
);
CREATE TABLE public.customer_grant (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    customer_id bigint NOT NULL,
    product_id bigint NOT NULL,
    amount text COLLATE pg_catalog."C",
    remaining text COLLATE pg_catalog."C",
    expires_at bigint,
    revoked_at bigint,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    charge text COLLATE pg_catalog."C"
);
CREATE TABLE public.event (
    store_id bigint NOT NULL,
    id bigint NOT NULL,
    event_type text NOT NULL COLLATE pg_catalog."C",
    subject_kind text NOT NULL COLLATE pg_catalog."C",
    subject_id bigint NOT NULL,
    data text NOT NULL COLLATE pg_catalog."C",
    actor text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    nonce bigint DEFAULT 0 NOT NULL
);
CREATE TABLE public.idempotency_key (
    store_id bigint NOT NULL,
    owner bigint NOT NULL,
    key text NOT NULL COLLATE pg_catalog."C",
    fingerprint text NOT NULL COLLATE pg_catalog."C",
    subscription_id bigint NOT NULL,
    charge_id bigint,
    created_at bigint NOT NULL,
    record_kind text DEFAULT 'SUBSCRIPTION'::text NOT NULL COLLATE pg_catalog."C",
    record_id bigint DEFAULT 0 NOT NULL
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
    quantity integer NOT NULL,
    "limit" text COLLATE pg_catalog."C",
    unlimited boolean DEFAULT false NOT NULL,
    per_quantity boolean DEFAULT true NOT NULL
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
    updated_at bigint NOT NULL,
    usage_plans text DEFAULT '[]'::text NOT NULL COLLATE pg_catalog."C",
    successor text COLLATE pg_catalog."C",
    superseded_at bigint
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
    updated_at bigint NOT NULL,
    metered boolean DEFAULT false NOT NULL,
    successor text COLLATE pg_catalog."C",
    superseded_at bigint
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
    updated_at bigint NOT NULL,
    unit text COLLATE pg_catalog."C",
    meter text COLLATE pg_catalog."C"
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
    updated_at bigint NOT NULL,
    due_days integer,
    trial_notice_days integer,
    carry_credit boolean DEFAULT false NOT NULL,
    collects boolean DEFAULT false NOT NULL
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
    updated_at bigint NOT NULL,
    coupon text COLLATE pg_catalog."C"
);
CREATE TABLE public.subscription_history (
    store_id bigint NOT NULL,
    subscription_id bigint NOT NULL,
    id bigint NOT NULL,
    at bigint NOT NULL,
    status text NOT NULL COLLATE pg_catalog."C",
    price_code text COLLATE pg_catalog."C",
    quantity integer NOT NULL,
    items text NOT NULL COLLATE pg_catalog."C",
    currency text NOT NULL COLLATE pg_catalog."C",
    "interval" text NOT NULL COLLATE pg_catalog."C",
    movements text COLLATE pg_catalog."C",
    coupon text COLLATE pg_catalog."C",
    repeats boolean DEFAULT false NOT NULL,
    found_in_period bigint
);
CREATE TABLE public.usage_event (
    store_id bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    customer_id bigint NOT NULL,
    product_id bigint NOT NULL,
    value text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL
);
CREATE TABLE public.usage_key (
    store_id bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    at bigint NOT NULL
);
CREATE TABLE public.usage_window (
    store_id bigint NOT NULL,
    customer_id bigint NOT NULL,
    product_id bigint NOT NULL,
    number integer NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    starts_at bigint NOT NULL,
    ends_at bigint NOT NULL,
    subscription_id bigint,
    period_end bigint,
    allowance text COLLATE pg_catalog."C",
    plan text COLLATE pg_catalog."C",
    allows_overage boolean NOT NULL,
    catalog_revision bigint NOT NULL,
    valid_until bigint,
    tally text NOT NULL COLLATE pg_catalog."C",
    events bigint NOT NULL,
    billed text COLLATE pg_catalog."C",
    due_at bigint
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
    updated_at bigint NOT NULL,
    previous_secret text COLLATE pg_catalog."C",
    previous_secret_until bigint
);
INSERT INTO public.api_key VALUES (202116535954333, 31, 'SECRET', '["CATALOG_READ","CATALOG_WRITE","PRICE_PLAN_READ","PRICE_PLAN_WRITE","SUBSCRIPTION_READ","SUBSCRIPTION_WRITE","EVENT_READ","STORE_MANAGE"]', '[]', NULL, NULL, NULL, NULL, 'DpOk6XALlGnzXpLg7UgVm1E5_aywq1CMX9lU1QWLGaI', 'wkNZTy', NULL, 1807833600000000);
INSERT INTO public.charge VALUES (202116535954333, 19, 'CHARGE_54367ECAADBBF563', 18, 11, 'START', 'OPEN', '{"at":"2027-04-01T00:00:00Z","currency":"USD","lines":[{"kind":"RECURRING","description":"Scale","price":"scale-monthly","quantity":"1","periodStart":"2027-04-01T00:00:00Z","periodEnd":"2027-05-01T00:00:00Z","amount":"99.00"},{"kind":"DISCOUNT","description":"Scale (coupon QUARTER)","price":"scale-monthly","quantity":"1","periodStart":"2027-04-01T00:00:00Z","periodEnd":"2027-05-01T00:00:00Z","amount":"-24.75"}],"creditApplied":"0.00"}', NULL, 1806537600000000, 1806537600000000, false, '[]', NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.charge VALUES (202116535954333, 21, 'CHARGE_B575C32C187D0F85', 20, 12, 'START', 'PAID', '{"at":"2027-04-01T00:00:00Z","currency":"USD","lines":[{"kind":"RECURRING","description":"Team","price":"team-monthly","quantity":"10","periodStart":"2027-04-01T00:00:00Z","periodEnd":"2027-05-01T00:00:00Z","amount":"120.00"}],"creditApplied":"0.00"}', NULL, 1806537600000000, 1806537600000000, false, '[{"code":"REFUND_32E32587B481FD90","amount":"48.00","createdAt":"2027-04-01T00:00:00Z"}]', NULL, NULL, NULL, 1806537600000000, 'USD', 12000);
INSERT INTO public.charge VALUES (202116535954333, 23, 'CHARGE_ACD75D5228EA81C2', 22, 13, 'START', 'OPEN', '{"at":"2027-04-01T00:00:00Z","currency":"USD","lines":[{"kind":"RECURRING","description":"Team","price":"team-monthly","quantity":"1","periodStart":"2027-04-01T00:00:00Z","periodEnd":"2027-05-01T00:00:00Z","amount":"12.00"}],"creditApplied":"0.00"}', NULL, 1806537600000000, 1806537600000000, false, '[]', NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.charge VALUES (202116535954333, 25, 'CHARGE_C476F855110130DF', 24, 14, 'START', 'OPEN', '{"at":"2027-04-16T00:00:00Z","currency":"USD","lines":[{"kind":"RECURRING","description":"Team","price":"team-monthly","quantity":"1","periodStart":"2027-04-16T00:00:00Z","periodEnd":"2027-05-16T00:00:00Z","amount":"12.00"}],"creditApplied":"0.00"}', NULL, 1807833600000000, 1807833600000000, true, '[]', NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO public.coupon VALUES (202116535954333, 17, 'QUARTER', 'quarter', NULL, '25', '[]', 'FOREVER', NULL, '[]', '[]', NULL, NULL, 1, true, 1806537600000000, 1806537600000000);
INSERT INTO public.credit_entry VALUES (202116535954333, 13, 15, 'USD', '30.00', 'ADJUSTMENT', NULL, 1806537600000000);
INSERT INTO public.customer VALUES (202116535954333, 11, 'metered', NULL, NULL, NULL, NULL, 1806537600000000, 1806537600000000, '[]', '["QUARTER"]', 'metered  ', NULL);
INSERT INTO public.customer VALUES (202116535954333, 12, 'refunded', NULL, NULL, NULL, NULL, 1806537600000000, 1806537600000000, '[]', '[]', 'refunded  ', NULL);
INSERT INTO public.customer VALUES (202116535954333, 13, 'pausing', NULL, NULL, NULL, NULL, 1806537600000000, 1806537600000000, '[{"currency":"USD","amount":"30.00"}]', '[]', 'pausing  ', NULL);
INSERT INTO public.customer VALUES (202116535954333, 14, 'waiting', NULL, NULL, NULL, NULL, 1807833600000000, 1807833600000000, '[]', '[]', 'waiting  ', NULL);
INSERT INTO public.customer_grant VALUES (202116535954333, 30, 'GRANT_6EC19CDD835F6C21', 11, 3, '1000', '0', NULL, NULL, 1806537600000000, 1806537600000000, NULL);
INSERT INTO public.event VALUES (202116535954333, 1, 'store.imported', 'STORE', 202116535954333, '{"code":"second","counts":{"store":{"added":1,"changed":0},"product":{"added":3,"changed":0},"package":{"added":3,"changed":0},"price":{"added":4,"changed":0},"price_plan":{"added":1,"changed":0},"customer":{"added":4,"changed":0},"subscription":{"added":4,"changed":0},"charge":{"added":4,"changed":0},"grant":{"added":1,"changed":0},"coupon":{"added":1,"changed":0}}}', 'command line', 1807833600000000, 7637204650310563398);
INSERT INTO public.event VALUES (202116535954333, 2, 'api_key.created', 'API_KEY', 31, '{"kind":"SECRET","name":null,"scopes":["CATALOG_READ","CATALOG_WRITE","PRICE_PLAN_READ","PRICE_PLAN_WRITE","SUBSCRIPTION_READ","SUBSCRIPTION_WRITE","EVENT_READ","STORE_MANAGE"]}', 'command line', 1807833600000000, 8154845131785621259);
INSERT INTO public.package VALUES (202116535954333, 4, 'free', 1, 'Free', 'free', 'For one person', true, NULL, 'USER', 'ONLINE', 0, NULL, 1, NULL, NULL, 1806537600000000, 1806537600000000);
INSERT INTO public.package VALUES (202116535954333, 5, 'team', 2, 'Team', 'team', 'Pay for each seat', true, NULL, 'USER', 'ONLINE', 0, NULL, 2, NULL, NULL, 1806537600000000, 1806537600000000);
INSERT INTO public.package VALUES (202116535954333, 6, 'scale', 3, 'Scale', 'scale', 'Pay for what you use', true, NULL, 'USER', 'ONLINE', 0, NULL, 3, NULL, NULL, 1806537600000000, 1806537600000000);
INSERT INTO public.package_item VALUES (202116535954333, 4, 0, 1, NULL, NULL, 1, '1', false, true);
INSERT INTO public.package_item VALUES (202116535954333, 4, 1, 3, NULL, NULL, 1, '1000', false, true);
INSERT INTO public.package_item VALUES (202116535954333, 5, 0, 1, NULL, NULL, 1, '1', false, true);
INSERT INTO public.package_item VALUES (202116535954333, 5, 1, 2, NULL, NULL, 1, NULL, false, true);
INSERT INTO public.package_item VALUES (202116535954333, 5, 2, 3, NULL, NULL, 1, '10000', false, false);
INSERT INTO public.package_item VALUES (202116535954333, 6, 0, 1, NULL, NULL, 1, NULL, true, true);
INSERT INTO public.package_item VALUES (202116535954333, 6, 1, 2, NULL, NULL, 1, NULL, false, true);
INSERT INTO public.package_item VALUES (202116535954333, 6, 2, 3, NULL, NULL, 1, '50000', false, true);
INSERT INTO public.price VALUES (202116535954333, 7, 'free-monthly', 4, 'USD', '0.00', '000000000000000.000000000000', '1M', 'USD', true, false, NULL, 1806537600000000, 1806537600000000, '[]', NULL, NULL);
INSERT INTO public.price VALUES (202116535954333, 8, 'team-monthly', 5, 'USD', '12.00', '000000000000012.000000000000', '1M', 'USD', true, true, NULL, 1806537600000000, 1806537600000000, '[]', NULL, NULL);
INSERT INTO public.price VALUES (202116535954333, 9, 'team-yearly', 5, 'USD', '120.00', '000000000000120.000000000000', '1Y', 'USD', true, false, NULL, 1806537600000000, 1806537600000000, '[]', NULL, NULL);
INSERT INTO public.price VALUES (202116535954333, 10, 'scale-monthly', 6, 'USD', '99.00', '000000000000099.000000000000', '1M', 'USD', true, true, NULL, 1806537600000000, 1806537600000000, '["extra-calls"]', NULL, NULL);
INSERT INTO public.price_plan VALUES (202116535954333, 16, 'extra-calls', 3, NULL, 'ACTIVE', 'PER_UNIT', 'USD', '0.002', '[]', NULL, NULL, '0', '1M', NULL, true, true, true, NULL, NULL, true, NULL, NULL, '[]', NULL, 1806537600000000, 1806537600000000, true, NULL, NULL);
INSERT INTO public.product VALUES (202116535954333, 1, 'seats', 1, 'Seats', 'seats', NULL, true, NULL, 1806537600000000, 1806537600000000, 'seat', NULL);
INSERT INTO public.product VALUES (202116535954333, 2, 'reports', 2, 'Reports', 'reports', NULL, true, NULL, 1806537600000000, 1806537600000000, NULL, NULL);
INSERT INTO public.product VALUES (202116535954333, 3, 'api-calls', 3, 'API calls', 'api calls', NULL, true, NULL, 1806537600000000, 1806537600000000, 'call', '{"aggregation":"SUM","interval":"1M"}');
INSERT INTO public.seaql_migrations VALUES ('m0001_tables', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0002_billing_history', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0003_webhook_safety', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0004_token_indexes', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0005_usage', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0006_coupons_and_credit', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0007_collection', 1797823881);
INSERT INTO public.seaql_migrations VALUES ('m0008_revenue', 1797823881);
INSERT INTO public.store VALUES (202116535954333, 'second', 'Shop', 'UTC', 14, 1807833600000000, 1797823881295060, 31, 2, 1797823879554133, 1797823879554133, NULL, NULL, true, false);
INSERT INTO public.subscription VALUES (202116535954333, 18, 'metered', 11, 10, 'scale-monthly', 1, '[]', 'USD', '1M', 'ACTIVE', true, 'UTC', 1806537600000000, 1806537600000000, 1809129600000000, NULL, false, NULL, NULL, '0.00', '{"period":"CHARGED","prepaid":[{"term":{"price":"scale-monthly"},"charge":"CHARGE_54367ECAADBBF563","rate":"74.2500","intervalSeconds":2592000,"quantity":"1","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"74.25"}],"coupon":{"terms":{"code":"QUARTER","off":{"percent":"25"}},"duration":"FOREVER","since":"2027-04-01T00:00:00Z"},"discounts":[{"terms":{"code":"QUARTER","off":{"percent":"25"}},"start":"2027-04-01T00:00:00Z","end":"2027-05-01T00:00:00Z"}],"billed":[{"price":"scale-monthly"}]}', 1809129600000000, NULL, 1806537600000000, 1806537600000000, 'QUARTER');
INSERT INTO public.subscription VALUES (202116535954333, 20, 'refunded', 12, 8, 'team-monthly', 10, '[]', 'USD', '1M', 'ACTIVE', true, 'UTC', 1806537600000000, 1806537600000000, 1809129600000000, NULL, false, NULL, NULL, '0.00', '{"period":"CHARGED","prepaid":[{"term":{"price":"team-monthly"},"charge":"CHARGE_B575C32C187D0F85","rate":"72.000000000000","intervalSeconds":2592000,"quantity":"10","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"72.00"}],"billed":[{"price":"team-monthly"}]}', 1809129600000000, NULL, 1806537600000000, 1806537600000000, NULL);
INSERT INTO public.subscription VALUES (202116535954333, 22, 'pausing', 13, 8, 'team-monthly', 1, '[]', 'USD', '1M', 'ACTIVE', true, 'UTC', 1806537600000000, 1806537600000000, 1809129600000000, NULL, false, NULL, NULL, '0.00', '{"period":"CHARGED","prepaid":[{"term":{"price":"team-monthly"},"charge":"CHARGE_ACD75D5228EA81C2","rate":"12.00","intervalSeconds":2592000,"quantity":"1","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"12.00"}],"pause":{},"billed":[{"price":"team-monthly"}]}', 1809129600000000, NULL, 1806537600000000, 1806537600000000, NULL);
INSERT INTO public.subscription VALUES (202116535954333, 24, 'waiting', 14, 8, 'team-monthly', 1, '[]', 'USD', '1M', 'INCOMPLETE', true, 'UTC', 1807833600000000, 1807833600000000, 1810425600000000, NULL, false, NULL, NULL, '0.00', '{"period":"CHARGED","prepaid":[{"term":{"price":"team-monthly"},"charge":"CHARGE_C476F855110130DF","rate":"12.00","intervalSeconds":2592000,"quantity":"1","from":"2027-04-16T00:00:00Z","to":"2027-05-16T00:00:00Z","amount":"12.00"}],"awaited":{"charge":"CHARGE_C476F855110130DF","expiresAt":"2027-04-17T00:00:00Z","total":"12.00","creditApplied":"0.00"},"billed":[{"price":"team-monthly"}]}', 1807920000000000, NULL, 1807833600000000, 1807833600000000, NULL);
INSERT INTO public.subscription_history VALUES (202116535954333, 18, 26, 1806537600000000, 'ACTIVE', 'scale-monthly', 1, '[]', 'USD', '1M', '[{"prepay":{"term":{"price":"scale-monthly"},"charge":"CHARGE_54367ECAADBBF563","rate":"74.2500","intervalSeconds":2592000,"quantity":"1","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"74.25"}}]', 'QUARTER', false, NULL);
INSERT INTO public.subscription_history VALUES (202116535954333, 20, 27, 1806537600000000, 'ACTIVE', 'team-monthly', 10, '[]', 'USD', '1M', '[{"prepay":{"term":{"price":"team-monthly"},"charge":"CHARGE_B575C32C187D0F85","rate":"120.00","intervalSeconds":2592000,"quantity":"10","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"120.00"}}]', NULL, false, NULL);
INSERT INTO public.subscription_history VALUES (202116535954333, 22, 28, 1806537600000000, 'ACTIVE', 'team-monthly', 1, '[]', 'USD', '1M', '[{"prepay":{"term":{"price":"team-monthly"},"charge":"CHARGE_ACD75D5228EA81C2","rate":"12.00","intervalSeconds":2592000,"quantity":"1","from":"2027-04-01T00:00:00Z","to":"2027-05-01T00:00:00Z","amount":"12.00"}}]', NULL, false, NULL);
INSERT INTO public.subscription_history VALUES (202116535954333, 24, 29, 1807833600000000, 'INCOMPLETE', 'team-monthly', 1, '[]', 'USD', '1M', '[{"prepay":{"term":{"price":"team-monthly"},"charge":"CHARGE_C476F855110130DF","rate":"12.00","intervalSeconds":2592000,"quantity":"1","from":"2027-04-16T00:00:00Z","to":"2027-05-16T00:00:00Z","amount":"12.00"}}]', NULL, false, NULL);
INSERT INTO public.usage_event VALUES (202116535954333, 'first', 11, 3, '61000', '', 1807315200000000);
INSERT INTO public.usage_window VALUES (202116535954333, 11, 3, 1, 'OPEN', 1806537600000000, 1809129600000000, 18, 1809129600000000, '50000', 'extra-calls', true, 0, NULL, '{"total":{"value":"61000"},"covered":"50000","draws":[{"grant":"GRANT_6EC19CDD835F6C21","amount":"1000"}],"threshold":100,"announced":100,"days":{"2027-04-10":{"value":"61000"}}}', 1, NULL, 1809129600000000);
INSERT INTO public.usage_window VALUES (202116535954333, 12, 3, 1, 'OPEN', 1806537600000000, 1809129600000000, 20, 1809129600000000, '10000', NULL, false, 0, NULL, '{"total":{"value":"0"}}', 0, NULL, NULL);
INSERT INTO public.usage_window VALUES (202116535954333, 13, 3, 1, 'OPEN', 1806537600000000, 1809129600000000, 22, 1809129600000000, '10000', NULL, false, 0, NULL, '{"total":{"value":"0"}}', 0, NULL, NULL);
ALTER TABLE ONLY public.admin_key
    ADD CONSTRAINT admin_key_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.coupon
    ADD CONSTRAINT coupon_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.coupon
    ADD CONSTRAINT coupon_store_id_code_folded_key UNIQUE (store_id, code_folded);
ALTER TABLE ONLY public.coupon
    ADD CONSTRAINT coupon_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.credit_entry
    ADD CONSTRAINT credit_entry_pkey PRIMARY KEY (store_id, customer_id, id);
ALTER TABLE ONLY public.customer_grant
    ADD CONSTRAINT customer_grant_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.customer_grant
    ADD CONSTRAINT customer_grant_store_id_code_key UNIQUE (store_id, code);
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
ALTER TABLE ONLY public.subscription_history
    ADD CONSTRAINT subscription_history_pkey PRIMARY KEY (store_id, subscription_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_code_key UNIQUE (store_id, code);
ALTER TABLE ONLY public.usage_event
    ADD CONSTRAINT usage_event_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.usage_key
    ADD CONSTRAINT usage_key_pkey PRIMARY KEY (store_id, id);
ALTER TABLE ONLY public.usage_window
    ADD CONSTRAINT usage_window_pkey PRIMARY KEY (store_id, customer_id, product_id, number);
ALTER TABLE ONLY public.webhook
    ADD CONSTRAINT webhook_pkey PRIMARY KEY (store_id, id);
CREATE INDEX api_key_customer ON public.api_key USING btree (store_id, customer_id);
CREATE INDEX api_key_expiry ON public.api_key USING btree (store_id, expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX api_key_hash ON public.api_key USING btree (hash);
CREATE INDEX api_key_unlogged ON public.api_key USING btree (store_id, id) WHERE (id < 0);
CREATE INDEX charge_customer ON public.charge USING btree (store_id, customer_id, created_at, id);
CREATE INDEX charge_follow_up ON public.charge USING btree (store_id, follow_up_at) WHERE (follow_up_at IS NOT NULL);
CREATE INDEX charge_newest ON public.charge USING btree (store_id, created_at, id);
CREATE INDEX charge_next_attempt ON public.charge USING btree (store_id, next_attempt_at) WHERE (next_attempt_at IS NOT NULL);
CREATE INDEX charge_paid ON public.charge USING btree (store_id, paid_currency, paid_at, paid_minor) WHERE (paid_at IS NOT NULL);
CREATE INDEX charge_reference ON public.charge USING btree (store_id, payment_reference) WHERE (payment_reference IS NOT NULL);
CREATE INDEX charge_refunded ON public.charge USING btree (store_id, id) WHERE (refunds <> '[]'::text);
CREATE INDEX charge_status ON public.charge USING btree (store_id, status, created_at, id);
CREATE INDEX charge_subscription ON public.charge USING btree (store_id, subscription_id, created_at, id);
CREATE INDEX charge_unsummed ON public.charge USING btree (store_id) WHERE ((paid_at IS NOT NULL) AND (paid_currency IS NULL));
CREATE INDEX coupon_newest ON public.coupon USING btree (store_id, created_at, id);
CREATE INDEX customer_email ON public.customer USING btree (store_id, email_folded, created_at, id);
CREATE INDEX customer_grant_customer ON public.customer_grant USING btree (store_id, customer_id, created_at, id);
CREATE INDEX customer_newest ON public.customer USING btree (store_id, created_at, id);
CREATE INDEX customer_stripe ON public.customer USING btree (store_id, stripe_customer_id) WHERE (stripe_customer_id IS NOT NULL);
CREATE INDEX customer_unsearchable ON public.customer USING btree (store_id, id) WHERE (search IS NULL);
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
CREATE INDEX subscription_history_changes ON public.subscription_history USING btree (store_id, subscription_id, id) WHERE (NOT repeats);
CREATE INDEX subscription_newest ON public.subscription USING btree (store_id, created_at, id);
CREATE INDEX subscription_period_end ON public.subscription USING btree (store_id, current_period_end);
CREATE INDEX subscription_price ON public.subscription USING btree (store_id, price_id, created_at, id);
CREATE INDEX subscription_status ON public.subscription USING btree (store_id, status, created_at, id);
CREATE INDEX usage_event_age ON public.usage_event USING btree (store_id, at);
CREATE INDEX usage_key_age ON public.usage_key USING btree (store_id, at);
CREATE INDEX usage_window_due ON public.usage_window USING btree (store_id, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX usage_window_state ON public.usage_window USING btree (store_id, customer_id, state);
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.api_key
    ADD CONSTRAINT api_key_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.charge
    ADD CONSTRAINT charge_store_id_subscription_id_fkey FOREIGN KEY (store_id, subscription_id) REFERENCES public.subscription(store_id, id);
ALTER TABLE ONLY public.coupon
    ADD CONSTRAINT coupon_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
ALTER TABLE ONLY public.credit_entry
    ADD CONSTRAINT credit_entry_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.customer_grant
    ADD CONSTRAINT customer_grant_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id) ON DELETE CASCADE;
ALTER TABLE ONLY public.customer_grant
    ADD CONSTRAINT customer_grant_store_id_product_id_fkey FOREIGN KEY (store_id, product_id) REFERENCES public.product(store_id, id);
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
ALTER TABLE ONLY public.subscription_history
    ADD CONSTRAINT subscription_history_store_id_subscription_id_fkey FOREIGN KEY (store_id, subscription_id) REFERENCES public.subscription(store_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_customer_id_fkey FOREIGN KEY (store_id, customer_id) REFERENCES public.customer(store_id, id);
ALTER TABLE ONLY public.subscription
    ADD CONSTRAINT subscription_store_id_price_id_fkey FOREIGN KEY (store_id, price_id) REFERENCES public.price(store_id, id);
ALTER TABLE ONLY public.webhook
    ADD CONSTRAINT webhook_store_id_fkey FOREIGN KEY (store_id) REFERENCES public.store(id);
