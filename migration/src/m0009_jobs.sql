CREATE TABLE job (
    store_id BIGINT NOT NULL,
    kind TEXT NOT NULL,
    subject_id BIGINT NOT NULL,
    actor TEXT NOT NULL,
    run_at BIGINT NOT NULL,
    failures INTEGER NOT NULL,
    PRIMARY KEY (store_id, kind, subject_id)
);
CREATE INDEX job_due ON job (kind, run_at);

-- A token with a negative id is waiting for its event to be logged. Its name holds the event's actor.
INSERT INTO job (store_id, kind, subject_id, actor, run_at, failures)
SELECT store_id, 'log_token', id, COALESCE(name, ''), 0, 0 FROM api_key WHERE id < 0;
DROP INDEX api_key_unlogged;
