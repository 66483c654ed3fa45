-- A restore winds the sequence numbers back. The nonce tells a new event from the lost one that had its number.
ALTER TABLE event ADD COLUMN nonce BIGINT NOT NULL DEFAULT 0;

ALTER TABLE webhook ADD COLUMN previous_secret TEXT;
ALTER TABLE webhook ADD COLUMN previous_secret_until BIGINT;
