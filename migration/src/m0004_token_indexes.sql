CREATE INDEX api_key_expiry ON api_key (store_id, expires_at) WHERE expires_at IS NOT NULL;

-- A token that was made while its store was locked has a negative id until its event is logged.
CREATE INDEX api_key_unlogged ON api_key (store_id, id) WHERE id < 0;
